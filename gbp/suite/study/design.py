"""What is studied: the paper's models, data sets and grids of k ("Simulations")."""

import hashlib
import json
from dataclasses import dataclass

import numpy as np

from gbp.clusters import family_scopes
from gbp.inference.describe import describe
from gbp.inference.observations import Observations
from gbp.inference.simulation import draw
from gbp.io import TipData
from gbp.models import Brownian
from gbp.network import Network

MODES = ("paper", "robust")

CORRECTED = "corrected"
"""The robust mode with the loop correction."""

SIGMA = (
    (0.8, -0.71, -0.8, 0.49),
    (-0.71, 0.8, 0.81, -0.41),
    (-0.8, 0.81, 1.1, -0.4),
    (0.49, -0.41, -0.4, 0.5),
)
"""The paper's rate matrix for four traits."""

FIT_K = 11
"""The paper's cluster size for estimation."""


@dataclass(frozen=True)
class Settings:
    """All that decides a study's numbers, apart from its networks.

    Attributes:
        own: whether the network is the user's, so that nothing published applies.
        quick: take few values of k, time one data set, and draw coarse surfaces.
        seed, replicates: of the simulated data sets.
        traits: the numbers of traits, p. Estimation uses the largest.
        ks: the cluster sizes, or none for the paper's grid.
        paper_fits, numerical_fits: how many data sets each slow optimiser gets.
    """

    own: bool
    quick: bool
    seed: int
    replicates: int
    traits: list[int]
    ks: list[int]
    paper_fits: int
    numerical_fits: int

    @property
    def timed(self) -> int:
        """How many data sets are timed."""
        return min(self.replicates, 1 if self.quick else 2)


@dataclass(frozen=True)
class Subject:
    """A network's part in a study.

    Attributes:
        fingerprint: the SHA-256 of its edges, as they are studied.
        kstar: None if the cliques are too large to search for.
        ks: the cluster sizes to try.
        fit_k: the cluster size for estimation and the surfaces.
    """

    name: str
    fingerprint: str
    nodes: int
    tips: int
    level: int
    kstar: int | None
    ks: list[int]
    fit_k: int


def subject_of(name: str, network: Network, settings: Settings) -> Subject:
    """Choose the cluster sizes for a network."""
    about = describe(network)
    least = int(family_scopes(network.parent_ptr, network.parent).sizes.max())
    if settings.ks and settings.ks[0] < least:
        raise network.error(
            f"k is {settings.ks[0]}, but a node and its parents need a cluster of {least}"
        )
    kstar = about.kstar
    ks = sorted({min(k, kstar or k) for k in settings.ks}) or grid(least, kstar, settings.quick)
    loopy = [k for k in ks if k != kstar] or ks
    fit_k = min(loopy, key=lambda k: abs(k - FIT_K))
    digest = hashlib.sha256(json.dumps(network.edges()).encode()).hexdigest()
    return Subject(name, digest, about.nodes, about.tips, about.level, kstar, ks, fit_k)


def grid(least: int, kstar: int | None, quick: bool = False) -> list[int]:
    """The paper's grid: every k up to 20, every fifth up to 50, and the last four up to k*."""
    last = [] if kstar is None else [*range(kstar - 3, kstar + 1)]
    ks = [FIT_K, *last[-1:]] if quick else [*range(21), *range(25, 51, 5), *last]
    return sorted({least, *(k for k in ks if least <= k <= (kstar or k))})


def true_model(p: int) -> Brownian:
    """The paper's model for one trait or four. Other numbers of traits are independent."""
    return Brownian(np.array(SIGMA) if p == len(SIGMA) else np.eye(p), np.zeros(p))


def data_set(network: Network, p: int, seed: int, replicate: int) -> TipData:
    """One simulated data set. It has its own seed, so any process can draw it again."""
    rng = np.random.default_rng([seed, p, replicate])
    values = draw(network, true_model(p), network.tips, rng)
    return TipData(network.tips, values, tuple(f"trait{i + 1}" for i in range(p)), "")


def as_observations(network: Network, data: TipData) -> Observations:
    """The data as they are. The paper does not centre them, and its iterations depend on that."""
    return Observations(network, data, noise=False, centre=False)
