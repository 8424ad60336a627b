"""Intervals, against the distributions that theory gives. validation/intervals.py has coverage."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize

import gbp
from baselines.dense import Dense

pytestmark = pytest.mark.filterwarnings("ignore::gbp.InputWarning")

SMALL = gbp.random_network(10, 1, seed=1)
TREE = gbp.random_tree(80, seed=3)
REGRESSION = {"response": "trait2", "predictors": ["trait1"]}


def pair(network):
    return gbp.simulate(network, gbp.Brownian([[1.0, 0.5], [0.5, 2.0]]), seed=4)


@pytest.mark.parametrize("reml", [False, True])
def test_t_intervals_are_those_of_generalised_least_squares(reml):
    x, y = pair(SMALL).values.T
    covariance = Dense(SMALL.edges(), {"taxon": SMALL.taxa, "y": y}).covariance(
        gbp.Brownian(1.0).to_dict()
    )
    white = np.linalg.solve(np.linalg.cholesky(covariance), np.column_stack([np.ones(10), x, y]))
    coef, squares, _, _ = np.linalg.lstsq(white[:, :2], white[:, 2], rcond=None)
    se = np.sqrt(np.linalg.inv(white[:, :2].T @ white[:, :2]).diagonal() * squares / 8)
    fit = gbp.fit(SMALL, pair(SMALL), reml=reml, **REGRESSION)
    assert_allclose([fit.lower, fit.upper], stats.t.interval(0.95, 8, coef, se))
    assert [row.df for row in fit.coefficients] == [8, 8]


def test_a_root_has_its_t_interval_for_each_trait_without_a_regression():
    both = gbp.fit(SMALL, pair(SMALL)).coefficients
    alone = [gbp.fit(SMALL, pair(SMALL), response=x).coefficients[0] for x in ("trait1", "trait2")]
    assert [row[:2] for row in both] == [("mu", "trait1"), ("mu", "trait2")]
    assert_allclose([row[2:] for row in both], [row[2:] for row in alone])


def test_under_brownian_motion_a_slopes_interval_cannot_contradict_its_p_value():
    fit = gbp.fit(SMALL, pair(SMALL), bootstrap=5, jobs=1, **REGRESSION)
    assert fit.intervals["slopes"]["trait1"] == {"lower": fit.lower[1], "upper": fit.upper[1]}
    assert "too few" in fit.warnings[0]


def test_studentised_replicates_approach_the_t_interval():
    options = {"bootstrap": 199, "jobs": 1, "closed_form": False}
    fit = gbp.fit(SMALL, pair(SMALL), reml=True, **options, **REGRESSION)
    ends = fit.intervals["slopes"]["trait1"]
    # The 2.5% quantile of t on 8 degrees of freedom has a standard error of 0.27 in 199 draws.
    assert_allclose([*ends.values()], [fit.lower[1], fit.upper[1]], atol=0.8 * fit.se[1])


@pytest.mark.parametrize(
    ("truth", "key"),
    [
        (gbp.PagelLambda(1.0, lam=0.7), "lambda"),
        (gbp.OrnsteinUhlenbeck(1.0, alpha=1.0), "alpha"),
        (gbp.Brownian(1.0, noise=0.5), "noise"),
    ],
)
def test_the_likelihood_is_equally_high_at_both_ends_of_a_single_numbers_interval(truth, key):
    traits = gbp.simulate(TREE, truth, seed=1)
    fit = gbp.fit(TREE, traits, truth.name, noise=key == "noise", bootstrap=19, jobs=1)
    like = gbp.Likelihood(TREE, traits)

    def drop(value):
        def cost(x):
            means = dict.fromkeys({"mu", "theta"} & {*truth.to_dict()}, x[0])
            return -like(truth.to_dict() | means | {"sigma": np.exp(x[1]), key: value})

        return 2 * (fit.loglik + minimize(cost, [0.0, 0.0]).fun)

    below, above = (drop(fit.intervals[key][end]) for end in ("lower", "upper"))
    assert below == pytest.approx(above, rel=1e-4)
    assert below > stats.chi2.ppf(0.95, 1) - 1e-4


def test_an_estimate_at_a_bound_still_has_an_interval_with_a_width():
    y = [(-1) ** i * (1 + i / 500) for i in range(80)]
    options = {"bootstrap": 5, "jobs": 1}
    fit = gbp.fit(TREE, {"taxon": TREE.taxa, "y": y}, "lambda", **options)
    assert fit.lam == fit.intervals["lambda"]["lower"] == 0 < fit.intervals["lambda"]["upper"]
    fit = gbp.fit(TREE, {"taxon": TREE.taxa, "y": y}, "ou", **options)
    assert any("no upper limit on alpha" in warning for warning in fit.warnings)


def test_every_entry_of_a_matrix_has_an_interval_around_its_estimate():
    network = gbp.random_tree(150, seed=1)
    traits = gbp.simulate(network, gbp.OrnsteinUhlenbeck(np.eye(2), alpha=[[2, 0.5], [0.5, 1]]))
    fit = gbp.fit(network, traits, "ou", alpha_form="symmetric", starts=1, bootstrap=19, jobs=1)
    for key in "sigma", "alpha", "theta":
        ends, estimate = fit.intervals[key], getattr(fit, key)
        assert (ends["lower"] < estimate).all()
        assert (estimate < ends["upper"]).all()
