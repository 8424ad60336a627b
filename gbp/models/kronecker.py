"""A process of several traits, as the same process of one trait with unit rate."""

from typing import TypeGuard

import numpy as np

from gbp.models.base import Model, altered
from gbp.models.process import Process


def is_separable(model: Model) -> TypeGuard[Process]:
    """Whether the traits' covariance is one matrix for the network times one for the traits."""
    return (
        isinstance(model, Process)
        and model.is_kronecker()
        and model.noise is None
        and model.root in ("fixed", "flat")
        and not model.selections
    )


def shape_of(process: Process) -> tuple[object, ...]:
    """The parameters that decide the network's share of the covariance."""
    rate = process.rate_parameter()
    others = (x for x in process.parameters if x is not rate and not x.is_coefficient)
    return tuple(np.asarray(getattr(process, x.attribute)).tobytes() for x in others)


def unit_process(process: Process) -> Process:
    """A separable process for one trait of unit rate, with every mean at zero."""
    process.require_only_parameters()
    changes = {x.attribute: np.zeros(1) for x in process.parameters if x.is_coefficient}
    changes[process.rate_parameter().attribute] = np.ones((1, 1))
    changes |= {"mu": np.zeros(1), "root_variance": np.zeros((1, 1))}
    return altered(process, changes | {"p": 1})
