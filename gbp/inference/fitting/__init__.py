"""Estimation: ML and REML on the clique tree, and maximum factored energy on a loopy graph."""

from gbp.inference.fitting.front import fit
from gbp.inference.fitting.result import Fit

__all__ = ["Fit", "fit"]
