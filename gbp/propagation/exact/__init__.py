"""The exact pass: belief propagation on a clique tree, in the row form."""

from gbp.propagation.exact.engine import ExactPass

__all__ = ["ExactPass"]
