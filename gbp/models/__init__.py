"""Trait models: each turns the family of every node into (q, omega, V)."""

from gbp.models.base import Model
from gbp.models.brownian import Brownian, EarlyBurst, PagelLambda
from gbp.models.linear import LinearGaussian
from gbp.models.ou import OrnsteinUhlenbeck
from gbp.models.params import as_model, model_from_dict

__all__ = [
    "Brownian",
    "EarlyBurst",
    "LinearGaussian",
    "Model",
    "OrnsteinUhlenbeck",
    "PagelLambda",
    "as_model",
    "model_from_dict",
]
