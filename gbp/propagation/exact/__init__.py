"""The exact pass: belief propagation on a clique tree, in the row form.

It has two stages, `trees` and then `cliques`. `engine` joins them, and `rows` has what they share.
"""

from gbp.propagation.exact.engine import ExactPass, exact_pass

__all__ = ["ExactPass", "exact_pass"]
