"""The exact pass: belief propagation on a clique tree, in the row form."""

from gbp.propagation.exact.engine import ExactPass
from gbp.propagation.exact.pruning import exact_pass

__all__ = ["ExactPass", "exact_pass"]
