"""Fits whose likelihood has several peaks, no peak, or a flat ridge."""

import numpy as np
import pytest

import gbp
from baselines.closed_form import ClosedForm
from tests.support import EXACT

pytestmark = pytest.mark.filterwarnings("ignore::gbp.InputWarning")

TREE = gbp.random_tree(12, seed=6)
CLADE = [{"clade": "node2"}]


def test_known_noise_is_not_rescaled_in_the_standard_errors():
    star = gbp.parse_network("(a:1,b:1,c:1,d:1,e:1);")
    x, y = np.arange(5.0), [0.1, 0.9, 2.2, 2.8, 4.1]
    traits = {"taxon": list("abcde"), "x": x, "y": y}
    fit = gbp.fit(star, traits, reml=True, response="y", predictors=np.array(["x"]), noise=50.0)
    X = np.column_stack([np.ones(5), x])
    want = np.sqrt(np.linalg.inv(X.T @ X).diagonal() * (50 + fit.sigma.item()))
    assert fit.se == pytest.approx(want, rel=EXACT)


@pytest.mark.parametrize("options", [{}, {"noise": True}, {"regimes": CLADE}])
def test_independent_traits_have_the_estimates_of_each_alone(options):
    truth = gbp.OrnsteinUhlenbeck(np.eye(2), alpha=np.diag([0.1, 3.0]), noise=0.1)
    columns = gbp.simulate(TREE, truth, seed=1).to_dict()
    both = gbp.fit(TREE, columns, "ou", diagonal=True, **options)
    alone = [
        gbp.fit(TREE, {"taxon": columns["taxon"], name: columns[name]}, "ou", **options)
        for name in ("trait1", "trait2")
    ]
    assert both.loglik == pytest.approx(sum(fit.loglik for fit in alone), rel=EXACT)
    assert both.alpha == pytest.approx(np.diag([fit.alpha.item() for fit in alone]))
    assert both.warnings == tuple(
        f"trait{t}: {warning}" for t, fit in enumerate(alone, 1) for warning in fit.warnings
    )
    assert gbp.loglik(TREE, columns, both) == pytest.approx(both.loglik, rel=1e-6)


def with_a_trend_in_the_clade():
    network = gbp.random_tree(30, seed=6)
    return network, gbp.simulate(network, gbp.Brownian(1, regimes=[CLADE[0] | {"trend": 1}]), 6)


def test_optima_without_selection_are_said_to_be_undetermined():
    fit = gbp.fit(*with_a_trend_in_the_clade(), "ou", regimes=CLADE)
    assert "theta cannot be estimated" in fit.warnings[0]


def test_a_restricted_likelihood_without_a_peak_says_so():
    fit = gbp.fit(*with_a_trend_in_the_clade(), "ou", reml=True, regimes=CLADE)
    assert not fit.converged
    assert "fit by maximum likelihood instead" in fit.warnings[0]


def test_a_restricted_likelihood_with_a_peak_finds_it():
    network = gbp.random_tree(100, seed=0)
    truth = gbp.OrnsteinUhlenbeck(1.0, alpha=1.0, regimes=[CLADE[0] | {"theta": 3.0}])
    fit = gbp.fit(network, gbp.simulate(network, truth), "ou", reml=True, regimes=CLADE)
    assert fit.converged
    assert 0.4 < fit.alpha.item() < 2.5


@pytest.mark.parametrize("options", [{"model": "lambda"}, {"model": "ou"}, {"noise": True}])
def test_a_star_determines_one_variance(options):
    star = gbp.parse_network("((a:1,b:1):0,c:1,d:1);")
    traits = {"taxon": list("abcd"), "x": [1.0, 2.0, 4.0, 9.0]}
    with pytest.raises(gbp.InputError, match="share no history"):
        gbp.fit(star, traits, **options)
    want = ClosedForm(star.edges(), traits).fit()["loglik"]
    assert gbp.fit(star, traits).loglik == pytest.approx(want)


def test_rounded_lengths_do_not_pass_for_taxa_of_different_ages():
    network = gbp.parse_network("((a:0.333,b:0.333):0.666,c:1,d:1);")
    with pytest.raises(gbp.InputError, match="a trend cannot be told"):
        gbp.fit(network, {"taxon": list("abcd"), "x": [1.0, 2.0, 4.0, 9.0]}, trend=True)


def test_replicates_at_a_bound_are_counted():
    traits = gbp.simulate(TREE, gbp.Brownian(1.0))
    fit = gbp.fit(TREE, traits, "lambda", bootstrap=5, jobs=1)
    assert fit.warnings[-1].endswith("of 5 bootstrap replicates have an estimate at a bound")
