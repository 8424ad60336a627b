"""Seeded networks, models and data. Nothing here is timed."""

import itertools
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

import gbp
from gbp.arrays import Floats
from gbp.network import build_network

MULLER_VARIABLE = "PHYLOGBP_MULLER"
_BESIDE_CLONE = Path(__file__).resolve().parents[3] / "shared/reference/networks/muller_2022.phy"


class Unavailable(NotImplementedError):
    """An input or a library is absent. asv reports a `NotImplementedError` in setup as n/a."""


@lru_cache(maxsize=1)
def network(name: str) -> gbp.Network:
    """The network with this name.

    It is ``muller``; a tree, star or caterpillar: ``tree-TIPS``; a level3 or arg:
    ``arg-TIPS-HYBRIDS``; or one of the tight family: ``tight-TIPS-CLUSTERS-NODES``.
    """
    if name == "muller":
        return _muller()
    kind, *sizes = name.split("-")
    makers = {
        "tree": gbp.random_tree,
        "star": _star,
        "caterpillar": _caterpillar,
        "level3": gbp.random_network,
        "arg": gbp.random_arg,
        "tight": _tight,
    }
    return makers[kind](*map(int, sizes))


def _star(tips: int) -> gbp.Network:
    return gbp.parse_network(f"({','.join(f't{i}:1' for i in range(tips))});")


def _caterpillar(tips: int) -> gbp.Network:
    spine = "".join(f":0.1,t{i}:1)" for i in range(1, tips))
    return gbp.parse_network(f"{'(' * (tips - 1)}t0{spine};")


def _tight(n: int, s: int, k: int) -> gbp.Network:
    """A network of n tips whose clique tree has s cliques of k nodes, and no other of over three.

    It is a random tree of n - s tips, with s blobs on its root. In each, a top node has k - 2
    children, which are the parents of one hybrid. A second hybrid joins that one to the top, and
    has the blob's tip. So the largest family has k - 1 nodes, and a join graph of that size loops.
    """
    tree = gbp.random_tree(n - s)
    labels = list(tree.labels)
    children = np.repeat(np.arange(tree.n_nodes), np.diff(tree.parent_ptr))
    edges = list(zip(tree.parent, children, tree.length, tree.gamma, strict=True))
    for blob in range(s):
        top, *parents, wide, joint, tip = range(len(labels), len(labels) + k + 2)
        labels += [""] * (k + 1) + [f"blob{blob}"]
        edges += [(0, top, 1, 1), (top, joint, 1, 0.5), (wide, joint, 1, 0.5), (joint, tip, 1, 1)]
        edges += [(top, parent, 1, 1) for parent in parents]
        edges += [(parent, wide, 1, 1 / len(parents)) for parent in parents]
    return build_network(labels, *zip(*edges, strict=True))


def _muller() -> gbp.Network:
    path = Path(os.environ.get(MULLER_VARIABLE) or _BESIDE_CLONE)
    if not path.is_file():
        raise Unavailable(f"the Müller network is absent: set {MULLER_VARIABLE} to muller_2022.phy")
    with warnings.catch_warnings(action="ignore", category=gbp.InputWarning):
        return gbp.read_network(path, rescale_gamma=True)


def _rate(p: int) -> Floats:
    return 0.5 ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


def brownian(p: int, scale: float = 1.0) -> gbp.Model:
    """BM with correlated traits."""
    return gbp.Brownian(scale * _rate(p), mu=np.zeros(p))


def ornstein_uhlenbeck(p: int, scale: float = 1.0) -> gbp.Model:
    """OU with a full selection matrix that is not symmetric, so that no special case applies."""
    alpha = 0.3 * np.eye(p) + (0.1 * np.tri(p, k=-1) - 0.05 * np.tri(p, k=-1).T) / p
    return gbp.OrnsteinUhlenbeck(_rate(p), np.zeros(p), alpha=scale * alpha, theta=np.ones(p))


MODELS = {"bm": brownian, "ou": ornstein_uhlenbeck}


@dataclass(frozen=True)
class Case:
    """A network, a model and data drawn from it."""

    network: gbp.Network
    traits: gbp.Traits
    kind: str
    p: int

    @property
    def model(self) -> gbp.Model:
        return MODELS[self.kind](self.p)

    def models(self) -> Iterator[gbp.Model]:
        """Models that never repeat: each has a new alpha or, for BM, a new rate."""
        return (MODELS[self.kind](self.p, 1 + 1e-7 * i) for i in itertools.count(1))

    def plain(self) -> tuple[list, dict]:
        """The edges and columns that a baseline takes."""
        return self.network.edges(), self.traits.to_dict()

    def write(self, folder: Path) -> tuple[Path, Path]:
        """Save the network as Newick and the traits as CSV."""
        paths = folder / "network.nwk", folder / "traits.csv"
        gbp.write_network(self.network, paths[0])
        gbp.write_traits(self.traits, paths[1])
        return paths


@lru_cache(maxsize=1)
def case(name: str, kind: str = "ou", p: int = 1, missing: float = 0.0) -> Case:
    """Simulate on `network(name)`, and hide a random fraction `missing` of the values."""
    traits = gbp.simulate(network(name), MODELS[kind](p), seed=1)
    if missing:
        hidden = np.random.default_rng(2).random(traits.values.shape) < missing
        traits = gbp.Traits(traits.taxa, traits.names, np.where(hidden, np.nan, traits.values))
    return Case(network(name), traits, kind, p)
