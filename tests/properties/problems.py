"""The domains that several laws share, and ways to read a case."""

import numpy as np
from hypothesis import strategies as st

import gbp
from gbp.inference.calibration import calibrate
from gbp.strategies import HARD_LENGTHS, LENGTHS, LENGTHS_OR_ZERO, cases, networks
from tests.properties.tolerances import assert_close

WITH_ZEROS = networks(lengths=LENGTHS_OR_ZERO)
WITH_SHORT_EDGES = networks(
    lengths=st.one_of(HARD_LENGTHS, LENGTHS), shares=st.sampled_from([1, 2, 7, 0, 1e-6])
)


def tangled(**options):
    """Networks whose cluster graphs mostly have cycles."""
    shape = {"min_hybrids": 6, "max_hybrids": 9, "max_parents": 2, "min_tips": 4}
    return networks(parallel_edges=False, **shape | options)


TANGLED = tangled()


def brownian(of=TANGLED, **options):
    """The setting of Theorem 1: one rate, a fixed root and complete data."""
    plain = dict.fromkeys(["missing", "noise", "regimes", "trend"], False)
    return cases(of, **{"models": ["bm"], "roots": ["fixed"]} | plain | options)


def loglik(case, params=None, **options):
    """The value on the general path."""
    return gbp.loglik(case.network, case.traits, params or case.params, shortcut=False, **options)


def calibrated(case, params=None, **graph):
    """A calibration on the general path, which must have converged."""
    result = calibrate(
        case.network, case.traits, params or case.params, shortcut=False, history=False, **graph
    )
    assert result.converged
    return result


def baseline(kind, case):
    return kind(case.network.edges(), case.traits)


def table(case):
    """(rows, p) the data, with NaN for a missing value."""
    return np.array([v for name, v in case.traits.items() if name != "taxon"], dtype=float).T


def units(case):
    """(p,) a typical size of each trait under the model, or 1 if the model has none."""
    params = case.params
    rates = [params["sigma"]] if "sigma" in params else [n["V"] for n in params["nodes"].values()]
    variances = np.max([np.diag(rate) for rate in rates], axis=0)
    return np.sqrt(np.where(variances > 0, variances, 1.0))


def assert_same_states(case, got, want, tolerance, keys=("mean", "var")):
    """Compare two tables of nodes."""
    assert got.keys() == want.keys()
    for key in keys:
        ours, theirs = (np.array([nodes[name][key] for name in want]) for nodes in (got, want))
        unit = units(case) ** (2 if key == "var" else 1)
        assert_close(ours, theirs, tolerance, np.maximum(np.abs(theirs).max(axis=0), unit))


def assert_most(outcomes):
    assert sum(outcomes) > len(outcomes) / 2, f"only {sum(outcomes)} of {len(outcomes)}"


KINDS = ("bethe", "ltrip", "joingraph", "user")
GRAPHS = st.sampled_from(KINDS)


def graph_options(network, kind):
    """Options for `calibrate`. The user's clusters are the families, two of them merged."""
    if kind != "user":
        return {"graph": kind, "k": 3 if kind == "joingraph" else None}
    families = {}
    for parent, child, _, _ in network.edges():
        families.setdefault(child, [child]).append(parent)
    first, second, *rest = families.values()
    return {"graph": [sorted({*cluster}) for cluster in [first + second, *rest]]}


def gap(case, graph, params=None):
    """The factored energy less the log-likelihood."""
    return calibrated(case, params, **graph).energy - loglik(case, params)
