"""Seeded random checks of exactness, of the paper's Theorem 1 and of the loop correction.

All take the general path. On the scalar shortcut the theorem holds by construction.
"""

import math
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

import gbp
from baselines import NotApplicable
from baselines.dense import Dense
from baselines.precise import Precise
from baselines.sparse import Sparse
from gbp.errors import ConvergenceError, InputError
from gbp.inference.ancestral import FIXED_ROOT
from gbp.models.registry import MODELS
from gbp.models.times import needs_times
from gbp.network import Network
from gbp.propagation.loopy.correction import Correct
from gbp.suite import problems
from gbp.suite.claims import Check, compare
from gbp.suite.problems import Edges, Plain

Evidence = Iterator[tuple[str, Check]]
"""Checks, each with the claim that it supports."""

# Errors are relative to max(1, |value|), since a random value may fall near zero.
ROUNDING = 1e-12
"""The engine against mpmath, where the only error is its own rounding."""
EXACT = 1e-9
"""Two exact routes in double precision."""
CALIBRATED = 1e-7
"""What depends on an iteration having converged."""
LOOPY_GAP = 1e-4
"""A graph is evidence for Theorem 1 only if its energy misses the log-likelihood by this much."""

SHORT_EDGES = "The clique tree equals mpmath with edges of 1, 1e-8, 1e-16 and 0"
LIKELIHOOD = "The clique tree equals the dense and CHOLMOD baselines"
STATES = "Node means and variances equal those of the dense baseline"
TREE_ENERGY = "On a clique tree the factored energy is the log-likelihood"
THEOREM = "Theorem 1: under BM, energy minus log-likelihood is constant"
CORRECTION = "The energy plus its exact loop correction is the log-likelihood"
LOOPY_MEANS = "Loopy means are exact at calibration"

_GRAPHS = (("bethe", None), ("joingraph", 3), ("ltrip", None), ("joingraph", 4))


def random_checks(seed: int) -> list[Callable[[], list[tuple[str, Check]]]]:
    """The checks for a seed, as steps to be called in any order."""
    kinds = (
        (_short_edges, SHORT_EDGES, 30),
        (_exactness, LIKELIHOOD, 40),
        (_theorem, THEOREM, 16),
        (_correction, CORRECTION, 20),
    )
    return [
        partial(_step, draw, claim, (seed, kind, i))
        for kind, (draw, claim, count) in enumerate(kinds)
        for i in range(count)
    ]


def _step(
    draw: Callable[[Generator, int, str], Evidence], claim: str, key: tuple[int, int, int]
) -> list[tuple[str, Check]]:
    subject = f"seed {key[0]}, problem {key[2]}"
    try:
        return list(draw(np.random.default_rng(key), key[2], subject))
    except (InputError, ConvergenceError, NotApplicable) as error:
        return [(claim, Check(subject, str(error), math.inf, EXACT))]


def _network(edges: Edges) -> Network:
    return gbp.parse_network(problems.newick(edges))


def random_model(rng: Generator, edges: Edges, model: str, p: int) -> tuple[Plain, Plain]:
    """Data and parameters, with a random choice among all the options of a model."""
    root = str(rng.choice(["fixed", "random", *MODELS[model].allowed_roots()[1:]]))
    noise = rng.random() < 0.3
    regimes = "regimes" in MODELS[model].file_keys()[1] and rng.random() < 0.3
    params = problems.random_params(rng, edges, model, p, root, noise, regimes)
    return problems.random_columns(rng, edges, p, rng.choice([0, 0.3]), noise), params


def _short_edges(rng: Generator, i: int, subject: str) -> Evidence:
    edges = problems.with_lengths(rng, problems.random_edges(rng, 7, int(rng.integers(5)), 3))
    columns, params = random_model(rng, edges, ("bm", "bm", "ou")[i % 3], 1 + i % 2)
    got = gbp.Likelihood(_network(edges), columns, shortcut=False)(params)
    yield SHORT_EDGES, compare(subject, got, Precise(edges, columns)(params), ROUNDING, 1)


def _exactness(rng: Generator, i: int, subject: str) -> Evidence:
    edges = problems.random_edges(rng, int(rng.integers(4, 25)), int(rng.integers(12)), 3)
    columns, params = random_model(rng, edges, problems.MODELS[i % len(problems.MODELS)], 1 + i % 3)
    network, model = _network(edges), gbp.model_from_dict(params)
    got, dense = gbp.Likelihood(network, columns, shortcut=False)(model), Dense(edges, columns)
    want = dense(params)
    yield LIKELIHOOD, compare(f"{subject}, dense", got, want, EXACT, 1)
    yield LIKELIHOOD, compare(f"{subject}, CHOLMOD", got, Sparse(edges, columns)(params), EXACT, 1)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", re.escape(FIXED_ROOT))
        nodes = gbp.ancestral(network, columns, model).nodes
    expected = dense.nodes(params)
    for key in ("mean", "var"):
        yield from ((STATES, check) for check in _states(subject, nodes, expected, key, EXACT))
    energy = _calibrated(network, columns, params, "cliquetree", None)["energy"]
    yield TREE_ENERGY, compare(subject, energy, want, EXACT, 1)


def _theorem(rng: Generator, i: int, subject: str) -> Evidence:
    """Draw networks until the graph is really loopy, then move the root mean and the rate."""
    (graph, k), p = _GRAPHS[i % len(_GRAPHS)], 1 + i % 3
    subject += f", {graph}"
    for _ in range(20):
        edges = problems.random_edges(rng, 12, 14)
        network, columns = _network(edges), problems.random_columns(rng, edges, p)
        dense, params = Dense(edges, columns), problems.random_params(rng, edges, "bm", p)
        result = _calibrated(network, columns, params, graph, k)
        if abs(gap := result["energy"] - dense(params)) >= LOOPY_GAP:
            break
    else:
        yield THEOREM, Check(subject, "no graph had a gap to test", math.inf, CALIBRATED)
        return
    for check in _states(subject, result["nodes"], dense.nodes(params), "mean", CALIBRATED):
        yield LOOPY_MEANS, check
    for scale in (0.1, 1.0, 30.0):
        mu, sigma = rng.normal(2, 2, p).tolist(), problems.random_covariance(rng, p, scale)
        moved = params | {"mu": mu, "sigma": sigma}
        energy = _calibrated(network, columns, moved, graph, k)["energy"]
        yield THEOREM, compare(subject, energy - dense(moved), gap, CALIBRATED, 1)


def _correction(rng: Generator, i: int, subject: str) -> Evidence:
    """Draw problems, every third with lengths of zero, until there is a gap to correct."""
    graph, k = _GRAPHS[i % len(_GRAPHS)]
    model = problems.MODELS[i % len(problems.MODELS)]
    subject += f", {graph}"
    for _ in range(20):
        edges = problems.random_edges(rng, 12, 14)
        if i % 3 == 0 and not needs_times(MODELS[model]):
            edges = problems.with_lengths(rng, edges, (1.0, 0.5, 0.2, 0.0))
        columns, params = random_model(rng, edges, model, int(rng.integers(1, 4)))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "k was raised")
            result = _calibrated(_network(edges), columns, params, graph, k, correct="exact")
        want = Dense(edges, columns)(params)
        yield CORRECTION, compare(subject, result["corrected"], want, CALIBRATED, 1)
        if abs(result["energy"] - want) >= LOOPY_GAP:
            return
    yield CORRECTION, Check(subject, "no graph had a gap to test", math.inf, CALIBRATED)


def _calibrated(
    network: Network,
    columns: Plain,
    params: Plain,
    graph: str,
    k: int | None,
    correct: Correct = False,
) -> Plain:
    model = gbp.model_from_dict(params)
    result = gbp.calibrate(
        network, columns, model, graph=graph, k=k, shortcut=False, correct=correct
    )
    if not result.converged:
        raise ConvergenceError(f"the {graph} graph did not calibrate")
    return result.to_dict()


def _states(subject: str, got: Plain, want: Plain, key: str, tolerance: float) -> Iterator[Check]:
    for name, state in want.items():
        for j, pair in enumerate(zip(got[name][key], state[key], strict=True)):
            yield compare(f"{subject}, {name}.{key}[{j}]", pair[0], pair[1], tolerance, 1)
