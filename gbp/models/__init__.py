"""Trait models: each turns the family of every node into (q, omega, V)."""

# Messages list the models in the order in which they are defined.
# isort: off
from gbp.models.brownian import Brownian
from gbp.models.ou import OrnsteinUhlenbeck
from gbp.models.stretched import EarlyBurst, PagelDelta, PagelKappa, PagelLambda, WhiteNoise
from gbp.models.linear import LinearGaussian

# isort: on
from gbp.models.base import Model
from gbp.models.edges import Edges
from gbp.models.parameter import Parameter
from gbp.models.params import as_model, model_from_dict
from gbp.models.process import Process

__all__ = [
    "Brownian",
    "EarlyBurst",
    "Edges",
    "LinearGaussian",
    "Model",
    "OrnsteinUhlenbeck",
    "PagelDelta",
    "PagelKappa",
    "PagelLambda",
    "Parameter",
    "Process",
    "WhiteNoise",
    "as_model",
    "model_from_dict",
]
