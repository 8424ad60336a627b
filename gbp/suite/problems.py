"""Seeded random problems as plain data: an edge list, columns of traits and a parameter dict.

The numbers have few decimals, so that a problem is short to write down. Only the models'
declarations are used here, so the baselines can be given a problem without the engine's help.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from gbp.models import Parameter
from gbp.models.registry import MODELS as DEFINED

Edges = list[tuple[str, str, float, float]]
Plain = dict[str, Any]

MODELS = ("bm", "ou", "eb", "lambda", "linear")
SHORT_LENGTHS = (1.0, 1e-8, 1e-16, 0.0)


def random_edges(rng: Generator, tips: int, hybrids: int, widest: int = 2) -> Edges:
    """A time-consistent network of height about 2, made by merging and splitting lineages.

    A node has up to `widest` children, and a hybrid up to `widest` parents. Parallel edges and
    hybrids below hybrids arise by chance. The root is named ``root``.
    """
    lineages = [(f"t{i + 1}", 0.0, 1.0) for i in range(tips)]  # lower node, its age, gamma
    edges: Edges = []
    age, step, made, merges = 0.1, 2 / (tips + 2 * hybrids), 0, 0
    while len(lineages) > 1 or made < hybrids:
        age = round(age + step * rng.uniform(0.2, 1.8) + 0.001, 3)
        width, left = int(rng.integers(2, widest + 1)), hybrids - made
        if left and (len(lineages) <= 2 or rng.random() < 2 * left / (len(lineages) + 2 * left)):
            made += 1
            name, n_below, gammas = f"H{made}", 1, _gammas(rng, width)
        else:
            merges += 1
            n_below, gammas = min(width, len(lineages) - bool(left)), [1.0]
            name = "root" if n_below == len(lineages) else f"n{merges}"
        for _ in range(n_below):
            child, child_age, gamma = lineages.pop(rng.integers(len(lineages)))
            edges.append((name, child, round(age - child_age, 3), gamma))
        lineages += [(name, age, gamma) for gamma in gammas]
    return edges[::-1]


def _gammas(rng: Generator, count: int) -> list[float]:
    cuts = np.sort(rng.choice(np.arange(1, 20), count - 1, replace=False))
    return (np.diff([0, *cuts, 20]) / 20).tolist()


def with_lengths(rng: Generator, edges: Edges, lengths: tuple[float, ...] = SHORT_LENGTHS) -> Edges:
    """The same network, with the length of each internal edge drawn from `lengths`."""
    tips = set(taxa(edges))
    return [(u, v, t if v in tips else float(rng.choice(lengths)), g) for u, v, t, g in edges]


def taxa(edges: Edges) -> list[str]:
    parents = {edge[0] for edge in edges}
    return list(dict.fromkeys(edge[1] for edge in edges if edge[1] not in parents))


def newick(edges: Edges) -> str:
    """Extended Newick for a small network whose hybrids are named H1, H2 and so on."""
    below, n_parents, written = defaultdict(list), Counter(edge[1] for edge in edges), set()
    for parent, *rest in edges:
        below[parent].append(rest)

    def text(node: Any) -> str:
        name = f"#{node}" if n_parents[node] > 1 else node
        if node in written or not below[node]:
            return name
        written.add(node)
        branches = (
            f"{text(v)}:{length!r}" + (f"::{gamma!r}" if n_parents[str(v)] > 1 else "")
            for v, length, gamma in below[node]
        )
        return f"({','.join(branches)}){name}"

    return text("root") + ";"


def random_columns(
    rng: Generator, edges: Edges, p: int, missing: float = 0.0, individuals: bool = False
) -> Plain:
    """Arbitrary values, in random row order. The first row is never missing."""
    rows = np.repeat(names := taxa(edges), rng.integers(1, 4, len(names)) if individuals else 1)
    columns: Plain = {"taxon": rng.permutation(rows).tolist()}
    for j in range(p):
        values = enumerate(_numbers(rng, len(rows), centre=2.0, spread=1.5))
        columns[f"y{j + 1}"] = [None if i and rng.random() < missing else y for i, y in values]
    return columns


def random_params(
    rng: Generator,
    edges: Edges,
    model: str,
    p: int,
    root: str = "fixed",
    noise: bool = False,
    regimes: bool = False,
) -> Plain:
    """Parameters of moderate size. `root` is fixed, random, flat or, for OU, stationary."""
    params: Plain = {"model": model, "mu": _numbers(rng, p, centre=2.0), **_process(rng, model, p)}
    if "nodes" in DEFINED[model].file_keys()[0]:
        params["nodes"] = _families(rng, edges, p)
    if root != "fixed":
        params["root"] = {"variance": random_covariance(rng, p)} if root == "random" else root
    if noise:
        params["noise"] = random_covariance(rng, p, scale=0.2)
    if regimes:
        top, first, second = (edges[e] for e in rng.choice(len(edges), 3))
        params["regimes"] = [
            {"clade": top[1], **_process(rng, model, p)},
            {"edges": [first[1], list(second[:2])], "sigma": random_covariance(rng, p)},
        ]
    return params


def random_covariance(rng: Generator, p: int, scale: float = 1.0) -> list[list[float]]:
    factor = rng.normal(size=(p, p + 1))
    return np.round(scale * (factor @ factor.T / (p + 1) + 0.3 * np.eye(p)), 3).tolist()


def _process(rng: Generator, model: str, p: int) -> Plain:
    """A value for each parameter that the model declares and needs."""
    declared: Sequence[Parameter] = getattr(DEFINED[model], "parameters", ())
    return {x.name: _value(rng, x, p) for x in declared if x.default is None}


def _value(rng: Generator, parameter: Parameter, p: int) -> Any:
    if parameter.kind == "covariance":
        return random_covariance(rng, p)
    if parameter.kind == "pull":  # positive definite plus antisymmetric: stable, and it may rotate
        turn = np.triu(rng.normal(0, 0.5, (p, p)), 1)
        return np.round(random_covariance(rng, p, 0.6) + turn - turn.T, 3).tolist()
    if parameter.is_coefficient:
        return _numbers(rng, p, centre=2.0)
    if np.isinf(parameter.lower):
        return round(parameter.upper + rng.uniform(-1.5, -0.1), 2)
    width = min(parameter.upper - parameter.lower, 3.0)
    return round(parameter.lower + width * rng.uniform(0.05, 0.95), 2)


def _families(rng: Generator, edges: Edges, p: int) -> Plain:
    nodes: Plain = {}
    for parent, child, _, gamma in edges:
        family = {"q": {}, "omega": _numbers(rng, p), "V": random_covariance(rng, p)}
        q = _numbers(rng, (p, p), centre=gamma * np.eye(p), spread=0.2 * gamma)
        nodes.setdefault(child, family)["q"][parent] = q
    return nodes


def _numbers(rng: Generator, shape: Any, centre: Any = 0.0, spread: float = 0.5) -> list[Any]:
    return np.round(rng.normal(centre, spread, shape), 2).tolist()
