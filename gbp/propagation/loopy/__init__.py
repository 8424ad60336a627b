"""Loopy belief propagation in canonical form, compiled. `gbp.reference` is its plain version."""

from gbp.propagation.loopy.beliefs import Beliefs
from gbp.propagation.loopy.engine import LoopyPass
from gbp.propagation.loopy.solution import LoopySolution
from gbp.reference import Belief

__all__ = ["Belief", "Beliefs", "LoopyPass", "LoopySolution"]
