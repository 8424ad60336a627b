"""A method that cannot apply says why, and bad input is named."""

import subprocess
import sys

import pytest

from baselines import NotApplicable
from baselines.closed_form import ClosedForm
from baselines.dense import Dense
from tests.baselines.problems import (
    BM,
    COMPLETE,
    DOUBLE,
    EDGES,
    GAPS,
    GENERAL,
    INDIVIDUALS,
    MODELS,
    OU,
    SPARSE,
)

UNIT = {"model": "bm", "mu": 0.0, "sigma": 1.0}
PAIR = {"taxon": ["A", "B"], "x": [1.0, 2.0]}


@pytest.mark.parametrize("method", [*GENERAL, ClosedForm])
def test_memory_is_checked_first(method, monkeypatch):
    monkeypatch.setenv("PHYLOGBP_MEMORY_GB", "1e-7")
    with pytest.raises(NotApplicable, match=r"would need .* GB .*PHYLOGBP_MEMORY_GB"):
        method(EDGES, COMPLETE)


@pytest.mark.parametrize("method", [*GENERAL, ClosedForm])
def test_identical_tips(method):
    edges = [("r", "u", 0.3, 1.0), ("u", "A", 0.0, 1.0), ("u", "B", 0.0, 1.0)]
    with pytest.raises(NotApplicable, match=r"singular|tip A has zero variance"):
        method(edges, PAIR)(UNIT)


@pytest.mark.parametrize("method", [*GENERAL, ClosedForm])
def test_individuals_without_noise(method):
    with pytest.raises(NotApplicable, match=r"singular|complete data"):
        method(EDGES, INDIVIDUALS)(BM)


@pytest.mark.parametrize("method", GENERAL)
def test_flat_root_with_a_trait_never_seen(method):
    with pytest.raises(NotApplicable, match=r"flat root|precision is singular"):
        method(EDGES, GAPS | {"y": [None] * 5})(MODELS["bm-flat"])


@pytest.mark.parametrize("method", GENERAL)
@pytest.mark.parametrize("name", ["eb", "lambda"])
def test_times_must_be_consistent(method, name):
    edges = [("z", "H2", 2.01, 0.3) if edge[:2] == ("z", "H2") else edge for edge in EDGES]
    with pytest.raises(NotApplicable, match="not time-consistent: the paths into H2"):
        method(edges, GAPS)(MODELS[name])


@pytest.mark.parametrize("method", DOUBLE)
@pytest.mark.parametrize("change", [{"alpha": [[-900, 0], [0, 1]]}, {"mu": [1e200, 0]}])
def test_overflow(method, change):
    with pytest.raises(NotApplicable, match="overflows"):
        method(EDGES, GAPS)(OU | change)


@pytest.mark.parametrize("method", SPARSE)
def test_short_edges_raise_the_estimated_error_then_defeat_the_precision(method):
    def edges(short):
        return [("r", "u", 1, 1), ("u", "v", short, 1), ("u", "A", 0.7, 1), ("v", "B", 0.9, 1)]

    like = method(edges(1e-11), PAIR)
    error = abs(like(UNIT) - Dense(edges(1e-11), PAIR)(UNIT))
    assert error < like.rounding < 1e-4
    with pytest.raises(NotApplicable, match="ill-conditioned"):
        method(edges(1e-17), PAIR)(UNIT)


@pytest.mark.parametrize(
    ("columns", "name", "why"),
    [
        (GAPS, "bm", "missing"),
        (COMPLETE, "ou", "one rate"),
        (COMPLETE, "bm-regimes", "one rate"),
        (COMPLETE, "bm-trend", "trend"),
        (COMPLETE, "bm-noise", "measurement error"),
    ],
)
def test_limits_of_the_closed_form(columns, name, why):
    with pytest.raises(NotApplicable, match=why):
        ClosedForm(EDGES, columns)(MODELS[name])


@pytest.mark.parametrize("y", [COMPLETE["x"], [0.1] * 5, [1e6 / 3] * 5])
def test_closed_form_fit_needs_variation(y):
    with pytest.raises(NotApplicable, match=r"constant, or .* collinear"):
        ClosedForm(EDGES, COMPLETE | {"y": y}).fit()


@pytest.mark.parametrize(
    ("edges", "columns", "params", "why"),
    [
        ([], GAPS, BM, "no edges"),
        ([*EDGES, ("s", "G", 1, 1)], GAPS, BM, "2 roots"),
        ([*EDGES, ("H2", "u", 1, 1)], GAPS, BM, "cycle"),
        ([*EDGES, ("r", "G", float("nan"), 1)], GAPS, BM, "into G has no valid length"),
        (EDGES, PAIR | {"taxon": ["A", "Q"]}, UNIT, "no node named 'Q'"),
        (EDGES, PAIR | {"taxon": ["A", "u"]}, UNIT, "u is not a tip"),
        (EDGES, PAIR | {"x": [1.0]}, UNIT, "x: expected 2"),
        (EDGES, PAIR, BM, "sigma has shape"),
        (EDGES, GAPS, BM | {"model": "bn"}, "expected one of"),
        (EDGES, GAPS, BM | {"root": "stationary"}, "no root of the kind"),
        (EDGES, GAPS, MODELS["ou-zero"] | {"root": "stationary"}, "positive real parts"),
    ],
)
def test_bad_input(edges, columns, params, why):
    with pytest.raises(ValueError, match=why):
        Dense(edges, columns)(params)


def test_nothing_heavy_or_shared_is_imported():
    code = (
        "import sys, baselines.dense, baselines.sparse, baselines.closed_form;"
        "print(*sorted({'gbp', 'numba', 'mpmath', 'cvxopt', 'sksparse'} & set(sys.modules)))"
    )
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()
