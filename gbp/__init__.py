"""Gaussian belief propagation for trait evolution on phylogenetic networks."""

from typing import TYPE_CHECKING, Any

from gbp import reference
from gbp.errors import ConvergenceError, InputError, InputWarning
from gbp.inference.ancestral import ancestral
from gbp.inference.calibration import Calibration, beliefs, calibrate
from gbp.inference.cluster_graph import cluster_graph
from gbp.inference.describe import Description, describe
from gbp.inference.fitting import Fit, fit
from gbp.inference.likelihood import Likelihood, loglik
from gbp.inference.simulation import simulate
from gbp.inference.states import Ancestral
from gbp.io import (
    Traits,
    format_network,
    from_networkx,
    parse_network,
    read_network,
    read_traits,
    to_networkx,
    write_network,
    write_traits,
)
from gbp.models import (
    Brownian,
    EarlyBurst,
    Edges,
    LinearGaussian,
    Model,
    OrnsteinUhlenbeck,
    PagelDelta,
    PagelKappa,
    PagelLambda,
    Parameter,
    Process,
    WhiteNoise,
    model_from_dict,
)
from gbp.network import Network
from gbp.network.generators import random_arg, random_network, random_tree

if TYPE_CHECKING:
    from gbp.analysis.front import compare_fits, load_fit, signal

__version__ = "0.2.0"

__all__ = [
    "Ancestral",
    "Brownian",
    "Calibration",
    "ConvergenceError",
    "Description",
    "EarlyBurst",
    "Edges",
    "Fit",
    "InputError",
    "InputWarning",
    "Likelihood",
    "LinearGaussian",
    "Model",
    "Network",
    "OrnsteinUhlenbeck",
    "PagelDelta",
    "PagelKappa",
    "PagelLambda",
    "Parameter",
    "Process",
    "Traits",
    "WhiteNoise",
    "ancestral",
    "beliefs",
    "calibrate",
    "cluster_graph",
    "compare_fits",
    "describe",
    "fit",
    "format_network",
    "from_networkx",
    "load_fit",
    "loglik",
    "model_from_dict",
    "parse_network",
    "random_arg",
    "random_network",
    "random_tree",
    "read_network",
    "read_traits",
    "reference",
    "signal",
    "simulate",
    "to_networkx",
    "write_network",
    "write_traits",
]


def __getattr__(name: str) -> Any:
    """The analyses are imported when one is first used, so that a plain fit starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'gbp' has no attribute {name!r}")
    from gbp.analysis import front

    return getattr(front, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
