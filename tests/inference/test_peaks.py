"""OU's likelihood has several peaks: the fit finds the highest, however the traits are given."""

import json
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbp
from baselines.dense import Dense
from gbp.inference.fitting.search import FEWEST_FINALISTS, SAME_PEAK
from tests.support import EXACT, REFERENCE, SHARED, needs_shared
from tests.zoo import SIGMA

pytestmark = pytest.mark.filterwarnings("ignore::gbp.InputWarning")

TREE = gbp.random_tree(30, seed=2)
TURNING = gbp.OrnsteinUhlenbeck(np.eye(2), alpha=[[0.5, -4.0], [4.0, 0.5]], theta=[1, 2])
COLUMNS = gbp.simulate(TREE, TURNING, seed=1).to_dict()


@needs_shared
@pytest.mark.parametrize("name", ["at_white_noise", "far_below", "one_trait", "two_traits"])
def test_the_peaks_that_other_searches_found_are_reached(name):
    stem = SHARED / "field" / f"peak_{name}"
    network = gbp.read_network(stem.with_suffix(".nwk"))
    traits = gbp.read_traits(stem.with_suffix(".csv"))
    found = gbp.loglik(network, traits, json.loads(stem.with_suffix(".json").read_text()))
    assert gbp.fit(network, traits, "ou").loglik >= found - 2e-3


@needs_shared
def test_every_order_of_the_lizards_traits_gives_one_likelihood():
    network = gbp.read_network(REFERENCE / "data" / "lizard_tree.txt")
    heights = []
    for order in permutations(["AVG_SVL", "AVG_ltoe_IV", "AVG_lfing_IV"]):
        traits = gbp.read_traits(REFERENCE / "data" / "lizard_trait.txt", columns=order)
        heights.append(gbp.fit(network, traits, "ou", starts=1).loglik)
    assert np.ptp(heights) <= 1e-3


def test_a_rotation_is_found_and_named():
    with pytest.warns(gbp.InputWarning, match='alpha oscillates.*alpha_form="symmetric"'):
        fit = gbp.fit(TREE, COLUMNS, "ou", starts=12)
    assert fit.loglik > gbp.loglik(TREE, COLUMNS, TURNING)
    heights = [peak.loglik for peak in fit.peaks]
    assert heights[0] == fit.loglik
    assert len(heights) > 1
    assert (-np.diff(heights) > SAME_PEAK / 2).all()
    assert (fit.starts, sum(peak.reached for peak in fit.peaks)) == (12, FEWEST_FINALISTS)
    for peak in fit.peaks:
        assert Dense(TREE.edges(), COLUMNS)(peak.params) == pytest.approx(peak.loglik, rel=1e-7)


@pytest.mark.parametrize("starts", [1, 12])
def test_a_peak_that_was_reached_only_once_is_said_to_be_uncertain(starts):
    fit = gbp.fit(TREE, COLUMNS, "ou", starts=starts)
    uncertain = [warning for warning in fit.warnings if "reached from only 1" in warning]
    assert len(uncertain) == (fit.peaks[0].reached == 1)


def test_each_form_of_alpha_is_a_special_case_of_the_one_before():
    forms = "full", "symmetric", "diagonal", "scalar"
    fits = [gbp.fit(TREE, COLUMNS, "ou", alpha_form=form, starts=6) for form in forms]
    _, symmetric, diagonal, scalar = (fit.alpha for fit in fits)
    assert [fit.n_parameters for fit in fits] == [9, 8, 7, 6]
    assert (np.diff([fit.loglik for fit in fits]) < 1e-6).all()
    assert all(fit.converged and fit.sigma[0, 1] != 0 for fit in fits)
    assert_allclose(symmetric, symmetric.T, rtol=EXACT)
    assert_allclose(diagonal, np.diag(diagonal.diagonal()), atol=0)
    assert_allclose(scalar, scalar[0, 0] * np.eye(2), atol=0)
    assert not any("oscillates" in warning for fit in fits[1:] for warning in fit.warnings)


def test_half_lives_and_the_stationary_covariance_are_reported():
    truth = gbp.OrnsteinUhlenbeck(SIGMA, alpha=[[3.0, 0.5], [0.5, 1.0]])
    network = gbp.random_tree(200, seed=1)
    fit = gbp.fit(network, gbp.simulate(network, truth), "ou", alpha_form="symmetric", starts=1)
    assert_allclose(fit.half_lives, np.log(2) / np.linalg.eigvalsh(fit.alpha)[::-1])
    spread = fit.stationary_covariance
    assert_allclose(fit.alpha @ spread + spread @ fit.alpha.T, fit.sigma)
    assert fit.to_dict()["half_lives"] == fit.half_lives
    assert gbp.fit(TREE, COLUMNS).half_lives is None


def test_a_mode_that_does_not_decay_has_no_half_life():
    derived = gbp.OrnsteinUhlenbeck(SIGMA, alpha=[[2.0, 0.0], [0.0, 0.0]]).derived()
    assert derived == {"half_lives": [np.log(2) / 2, None]}


def test_one_trait_reaches_the_white_noise_limit():
    y = np.array([(-1) ** i * (1 + i / 500) for i in range(30)])
    white = -15 * (np.log(2 * np.pi * y.var()) + 1)
    assert gbp.fit(TREE, {"taxon": TREE.taxa, "y": y}, "ou").loglik == pytest.approx(
        white, abs=1e-6
    )


def test_a_long_fit_shows_its_progress_unless_told_not_to(capsys, monkeypatch):
    gbp.fit(TREE, COLUMNS)
    assert "optimising" not in capsys.readouterr().err
    monkeypatch.setattr("gbp.progress.LOG_SECONDS", 0)
    gbp.fit(TREE, COLUMNS, "ou", starts=2, progress=False)
    assert "optimising" not in capsys.readouterr().err
    gbp.fit(TREE, COLUMNS, "ou", starts=2)
    assert "optimising from several starts: 1 of 2 done" in capsys.readouterr().err
