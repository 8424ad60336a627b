"""Which models need the times of nodes, for those who draw networks to suit them."""

from functools import cache

import numpy as np

from gbp.errors import InputError
from gbp.models.base import Model
from gbp.models.params import construct
from gbp.models.process import Process
from gbp.network import build_network


@cache
def needs_times(kind: type[Model]) -> bool:
    """Whether a model refuses a network whose paths to a hybrid differ in length."""
    if not issubclass(kind, Process):
        return False
    uneven = build_network(["root", "H", "A"], [0, 0, 1], [1, 1, 2], [1, 2, 1], [0.5, 0.5, 1])
    ones = {x.name: float(np.clip(1.0, x.lower, x.upper)) for x in kind.parameters}
    try:
        construct(kind, ones).factors(uneven)
    except InputError:
        return True
    return False
