"""Loopy belief propagation in canonical form: the compiled pass, and its twin in plain NumPy."""

from gbp.propagation.loopy.engine import LoopyPass
from gbp.propagation.loopy.solution import LoopySolution
from gbp.propagation.loopy.twin import Belief, Beliefs

__all__ = ["Belief", "Beliefs", "LoopyPass", "LoopySolution"]
