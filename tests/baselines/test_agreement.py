"""The double-precision methods against mpmath, on every model."""

from functools import cache

import numpy as np
import pytest

from baselines import closed_form, dense, precise, sparse
from baselines.closed_form import ClosedForm
from baselines.precise import Precise
from tests.baselines.problems import (
    BM,
    COMPLETE,
    DOUBLE,
    EDGES,
    GAPS,
    GENERAL,
    MODELS,
    OU,
    columns_for,
)
from tests.support import EXACT


@cache
def truth(name):
    method = Precise(EDGES, columns_for(MODELS[name]))
    return method(MODELS[name]), method.nodes(MODELS[name])


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("method", DOUBLE)
def test_likelihood_and_node_states(method, name):
    like, (loglik, nodes) = method(EDGES, columns_for(MODELS[name])), truth(name)
    assert like(MODELS[name]) == pytest.approx(loglik, rel=1e-12)
    got = like.nodes(MODELS[name])
    assert got.keys() == nodes.keys() == {node for edge in EDGES for node in edge[:2]}
    for node, want in nodes.items():
        for key in ("mean", "var"):
            np.testing.assert_allclose(got[node][key], want[key], rtol=EXACT, atol=1e-11)


@pytest.mark.parametrize("name", ["bm", "bm-flat", "bm-random", "bm-singular-root"])
def test_each_module_has_loglik(name):
    want = precise.loglik(EDGES, COMPLETE, MODELS[name])
    for module in (closed_form, dense, sparse):
        assert module.loglik(EDGES, COMPLETE, MODELS[name]) == pytest.approx(want, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "offset"), [("bm", 1e12), ("bm-flat", 1e12), ("ou-stationary", 1e12), ("linear", 50)]
)
@pytest.mark.parametrize("method", DOUBLE)
def test_an_offset_costs_no_digits(method, name, offset):
    columns = COMPLETE | {"x": np.add(COMPLETE["x"], offset)}
    params = MODELS[name] | {"mu": [offset, 0], "theta": [offset + 1, 0]}
    like, judge = method(EDGES, columns), Precise(EDGES, columns)
    assert like(params) == pytest.approx(judge(params), rel=1e-12)
    assert like.nodes(params)["v"]["mean"] == pytest.approx(judge.nodes(params)["v"]["mean"], 1e-11)


@pytest.mark.parametrize("reml", [False, True])
def test_closed_form_fit_is_the_maximum(reml):
    fit, judge = ClosedForm(EDGES, COMPLETE).fit(reml=reml), Precise(EDGES, COMPLETE)
    best = BM | fit | {"root": "flat" if reml else "fixed"}
    assert judge(best) == pytest.approx(fit["loglik"], rel=1e-12)
    for step in (-1e-5, 1e-5):
        for direction in ([[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]):
            assert judge(best | {"sigma": fit["sigma"] + step * np.array(direction)}) < judge(best)
    assert fit["mu"] == pytest.approx(judge.nodes(best | {"root": "flat"})["r"]["mean"])


@pytest.mark.parametrize("method", GENERAL)
def test_a_flat_root_may_be_observed_exactly(method):
    edges = [("r", "A", 0.0, 1.0), ("r", "B", 2.0, 1.0)]
    params = {"model": "bm", "sigma": 1.0, "root": "flat"}
    like = method(edges, {"taxon": ["A", "B"], "x": [1.0, 3.0]})
    if isinstance(like, sparse.Sparse):
        with pytest.raises(sparse.NotApplicable, match="tip A has zero variance"):
            like(params)
    else:
        assert like(params) == pytest.approx(-np.log(4 * np.pi) / 2 - 1, rel=1e-14)


@pytest.mark.parametrize("method", GENERAL)
def test_noise_on_one_trait_only(method):
    """It equals a longer tip edge for that trait."""
    edges = [("r", "u", 1.0, 1.0), ("u", "A", 1.0, 1.0), ("u", "B", 1.0, 1.0)]
    longer = [edges[0], ("u", "A", 1.5, 1.0), ("u", "B", 1.5, 1.0)]
    taxa, x, y = {"taxon": ["A", "B"]}, {"x": [1.0, 2.0]}, {"y": [0.5, -1.0]}
    one = {"model": "bm", "mu": 0, "sigma": 1}
    both = {"model": "bm", "mu": [0, 0], "sigma": np.eye(2), "noise": np.diag([0.5, 0])}
    want = dense.loglik(longer, taxa | x, one) + dense.loglik(edges, taxa | y, one)
    assert method(edges, taxa | x | y)(both) == pytest.approx(want, rel=1e-13)


@pytest.mark.parametrize("method", GENERAL)
def test_no_data_leaves_the_prior(method):
    like = method(EDGES, {"taxon": ["A"], "x": [None], "y": [None]})
    assert like(BM) == pytest.approx(0, abs=1e-13)
    assert like.nodes(BM)["F"]["var"] == pytest.approx([6.0, 3.0])


def test_precise_converges_with_its_digits_and_leaves_mpmath_alone():
    import mpmath

    low, high = (Precise(EDGES, GAPS, digits).unrounded(OU) for digits in (60, 100))
    assert 0 < abs(high - low) < 1e-55
    assert mpmath.mp.dps == 15


def test_precise_rescales_gammas_exactly():
    """0.3 + 0.7 is not 1 in binary, and a large mean would show it."""
    shifted = {"taxon": ["B"], "x": [2.0**60]}
    far = Precise(EDGES, shifted)({"model": "bm", "mu": 2.0**60, "sigma": 1})
    assert far == Precise(EDGES, shifted | {"x": [0.0]})({"model": "bm", "mu": 0, "sigma": 1})
