"""Gaussian belief propagation for trait evolution on phylogenetic networks."""

from gbp import reference
from gbp.errors import ConvergenceError, InputError, InputWarning
from gbp.inference.ancestral import Ancestral, ancestral
from gbp.inference.calibration import Calibration, beliefs, calibrate
from gbp.inference.cluster_graph import cluster_graph
from gbp.inference.describe import Description, describe
from gbp.inference.fitting import Fit, fit
from gbp.inference.likelihood import Likelihood, loglik
from gbp.inference.simulation import simulate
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
    PagelLambda,
    Parameter,
    Process,
    model_from_dict,
)
from gbp.network import Network
from gbp.network.generators import random_arg, random_network, random_tree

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
    "PagelLambda",
    "Parameter",
    "Process",
    "Traits",
    "ancestral",
    "beliefs",
    "calibrate",
    "cluster_graph",
    "describe",
    "fit",
    "format_network",
    "from_networkx",
    "loglik",
    "model_from_dict",
    "parse_network",
    "random_arg",
    "random_network",
    "random_tree",
    "read_network",
    "read_traits",
    "reference",
    "simulate",
    "to_networkx",
    "write_network",
    "write_traits",
]
