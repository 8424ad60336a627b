import json

import numpy as np
import pytest

import gbp
from baselines.closed_form import ClosedForm
from gbp.inference.fitting.coordinates import Coordinates
from gbp.inference.fitting.estimator import Estimator
from gbp.inference.fitting.paper import RELATIVE_GAIN
from gbp.inference.fitting.spec import Spec, read_regimes
from gbp.inference.fitting.start import major_tree
from gbp.io import match_traits
from gbp.models.process import as_process
from tests.support import EXACT
from tests.zoo import BM, MODELS, NETWORK, OU, SIGMA, data

OPTIMISED = 1e-5  # the optimiser stops within about 1e-8 of a standard error

TANGLED = gbp.random_arg(40, 25, seed=2)
TRAITS = gbp.simulate(TANGLED, BM, seed=1)
TREE = gbp.random_tree(60, seed=4)


@pytest.mark.parametrize("reml", [False, True])
@pytest.mark.parametrize("closed_form", [False, True])
def test_brownian_estimates_are_those_of_the_baseline(reml, closed_form):
    expected = ClosedForm(TANGLED.edges(), TRAITS.to_dict()).fit(reml)
    fit = gbp.fit(TANGLED, TRAITS, reml=reml, closed_form=closed_form)
    assert fit.converged
    assert (fit.optimiser == "closed form") == closed_form
    assert fit.loglik == pytest.approx(expected["loglik"], rel=EXACT)
    assert fit.mu == pytest.approx(expected["mu"], rel=EXACT)
    assert fit.sigma == pytest.approx(np.array(expected["sigma"]), rel=OPTIMISED)
    assert fit.aic == pytest.approx(10 - 2 * expected["loglik"])


@pytest.mark.parametrize("closed_form", [False, True])
@pytest.mark.parametrize("reml", [False, True])
def test_maximum_factored_energy_gives_the_likelihood_estimates(closed_form, reml):
    exact = gbp.fit(TANGLED, TRAITS, reml=reml)
    loopy = gbp.fit(TANGLED, TRAITS, reml=reml, method="loopy", k=3, closed_form=closed_form)
    assert loopy.approximate
    assert loopy.converged
    assert abs(loopy.loglik - exact.loglik) > 1e-3
    assert loopy.mu == pytest.approx(exact.mu, rel=OPTIMISED)
    assert loopy.sigma == pytest.approx(exact.sigma, rel=OPTIMISED)


@pytest.mark.parametrize("options", [{}, {"method": "loopy", "k": 4}])
def test_the_papers_optimiser_gets_near_the_optimum(options):
    network = gbp.random_network(25, 4, seed=1)
    traits = gbp.simulate(network, BM)
    fit = gbp.fit(network, traits, mode="paper", **options)
    best = gbp.fit(network, traits, **options)
    assert fit.converged
    assert fit.evaluations > 10
    # It stops at a step that gains under RELATIVE_GAIN. If later steps would each have gained
    # 0.9 of the one before, ten times that is left.
    assert 0 <= best.loglik - fit.loglik <= 10 * RELATIVE_GAIN * abs(best.loglik)


def test_independent_traits_with_gaps_have_a_closed_form():
    closed, numerical = (
        gbp.fit(NETWORK, data(BM), diagonal=True, closed_form=form) for form in (True, False)
    )
    assert (closed.optimiser, numerical.optimiser) == ("closed form", "L-BFGS")
    assert closed.loglik == pytest.approx(numerical.loglik, rel=EXACT)
    assert closed.sigma == pytest.approx(numerical.sigma, rel=OPTIMISED)
    assert closed.mu == pytest.approx(numerical.mu, rel=OPTIMISED)


@pytest.mark.parametrize("reml", [False, True])
@pytest.mark.parametrize("closed_form", [False, True])
@pytest.mark.parametrize(
    ("model", "vary", "options"),
    [
        ("bm", ["sigma", "trend"], {}),
        ("ou", ["theta", "alpha", "sigma"], {"root": "stationary"}),
        ("ou", ["theta"], {"root": {"variance": SIGMA}}),
        ("ou", ["alpha"], {"alpha_form": "symmetric"}),
        ("ou", None, {"alpha_form": "diagonal"}),
        ("ou", None, {"alpha_form": "scalar", "diagonal": True}),
        ("eb", ["rate"], {}),
        ("lambda", None, {}),
        ("lambda", None, {"noise": None}),
        ("eb", None, {"noise": None, "diagonal": True}),
    ],
)
def test_the_profile_gradient_matches_finite_differences(model, vary, options, closed_form, reml):
    process, options = as_process(model), {"noise": True} | options
    regimes = read_regimes(process, vary and [{"clade": "u", "vary": vary}])
    spec = Spec(process, reml, regimes=regimes, closed_form=closed_form, **options)
    columns = data(MODELS["bm-noise"]) if spec.noise else data(BM, missing=False)
    estimator = Estimator(NETWORK, match_traits(NETWORK, columns), spec)
    profile = estimator.profile()
    x = profile.coordinates.middle
    x += np.random.default_rng(0).uniform(-0.3, 0.3, len(x))

    def across(h):
        return profile(x + h, gradient=False).value - profile(x - h, gradient=False).value

    differences = [(8 * across(h) - across(2 * h)) / 12e-5 for h in 1e-5 * np.eye(len(x))]
    assert profile(x).gradient == pytest.approx(differences, abs=1e-7)
    if not profile.design.as_one_trait:
        minimal = Coordinates(spec, profile.coordinates.scales, minimal=True)
        assert minimal.size + profile.design.d == estimator.n_parameters


@pytest.mark.parametrize("model", ["bm", "ou", "lambda"])
@pytest.mark.filterwarnings("ignore::gbp.InputWarning")
def test_a_change_of_units_changes_nothing_else(model):
    columns = gbp.simulate(TREE, OU, seed=3).to_dict()
    columns["trait1"][0] = None
    rescaled = columns | {"trait2": [1e6 * y + 1e9 for y in columns["trait2"]]}
    slow = gbp.Network(TREE.labels, TREE.parent_ptr, TREE.parent, TREE.length * 1e7, TREE.gamma)
    fit, other = gbp.fit(TREE, columns, model, starts=3), gbp.fit(slow, rescaled, model, starts=3)
    assert other.loglik + 60 * np.log(1e6) == pytest.approx(fit.loglik, rel=EXACT)
    assert other.sigma * 1e7 / np.outer([1, 1e6], [1, 1e6]) == pytest.approx(fit.sigma, rel=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"reml": True},
        {"model": "ou", "root": "stationary", "starts": 2},
        {"model": "eb", "noise": 0.01},
        {"response": "trait2", "predictors": ["trait1"], "model": "lambda"},
        {"regimes": [{"clade": list(TREE.taxa[:5])}]},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::gbp.InputWarning")
def test_a_saved_fit_gives_back_its_likelihood(options, tmp_path):
    traits = gbp.simulate(TREE, OU, seed=3)
    fit = gbp.fit(TREE, traits, **options)
    fit.save(tmp_path / "fit.json")
    saved = json.loads((tmp_path / "fit.json").read_text())
    reordered = dict(reversed(traits.to_dict().items()))
    assert saved["converged"]
    assert gbp.loglik(TREE, reordered, saved) == pytest.approx(fit.loglik, rel=EXACT)
    assert gbp.loglik(TREE, traits, fit) == pytest.approx(fit.loglik, rel=EXACT)


def test_a_regression_on_a_star_is_ordinary_least_squares():
    from scipy.stats import linregress

    x, y = np.random.default_rng(0).normal(size=(2, 9))
    star = gbp.parse_network("(" + ",".join(f"t{i}:2" for i in range(9)) + ");")
    fit = gbp.fit(star, {"taxon": star.taxa, "x": x, "y": y}, response="y", predictors=["x"])
    line = linregress(x, y)
    assert fit.coef == pytest.approx([line.intercept, line.slope])
    assert fit.se == pytest.approx([line.intercept_stderr, line.stderr])
    assert fit.pvalues[1] == pytest.approx(line.pvalue)


def alternating(network):
    """Sister taxa as different as can be: the opposite of phylogenetic signal."""
    return {"taxon": network.taxa, "y": [(-1) ** i * (1 + i / 500) for i in range(60)]}


def clumped(network):
    """Close relatives all but identical: more signal than Brownian motion has."""
    return gbp.simulate(network, gbp.OrnsteinUhlenbeck(1.0, alpha=-2.0), seed=1)


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (alternating, {"model": "lambda"}, "lambda is at its bound 0"),
        (clumped, {"model": "lambda"}, "lambda is at its bound 1"),
        (alternating, {"model": "eb"}, "rate is at its bound 0"),
        (alternating, {"model": "ou"}, "alpha is at its bound of infinity"),
        (clumped, {"model": "ou"}, "alpha is at its bound 0"),
        (alternating, {"noise": True}, "sigma is at its bound 0"),
        (clumped, {"noise": True}, "noise is at its bound 0"),
    ],
)
def test_an_estimate_at_a_bound_is_reported(make, options, message):
    with pytest.warns(gbp.InputWarning, match=message):
        fit = gbp.fit(TREE, make(TREE), **options)
    assert fit.converged
    assert len(fit.warnings) == 1


@pytest.mark.filterwarnings("ignore::gbp.InputWarning")
def test_an_optimiser_that_is_cut_short_says_so_and_names_a_fit_that_converges(monkeypatch):
    monkeypatch.setattr("gbp.inference.fitting.numerical.MAX_ITERATIONS", 1)
    with pytest.warns(gbp.InputWarning, match="did not converge"):
        fit = gbp.fit(TREE, gbp.simulate(TREE, OU), "ou", starts=2)
    assert not fit.converged
    assert fit.warnings[-1].endswith("make the traits independent (--diagonal)")
    assert gbp.fit(TREE, gbp.simulate(TREE, OU), "ou", diagonal=True).converged


X = [0.3, 1.2, -0.7, 2.2, 0.1, -1.4, 0.9]
Y = [1.0, 0.2, 0.5, -1.0, 2.0, 0.7, -0.3]
TWICE = [2 * x + 1 for x in X]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"x": X, "c": [3.0] * 7}, {}, "c is constant"),
        ({"x": [1.0] + [None] * 6}, {}, "too few taxa: x has a usable value for 1"),
        ({"x": [1.0, 2.0] + [None] * 5}, {"model": "ou"}, "too few taxa: .* 3 parameters"),
        ({"x": X, "y": Y, "z": TWICE}, {}, "the traits x, z are collinear"),
        ({"x": X, "z": TWICE}, {"response": "z", "predictors": ["x"]}, "z is collinear with"),
        ({"x": X, "z": TWICE}, {"response": "z", "predictors": "x", "model": "ou"}, "exactly"),
        (
            {"x": X, "y": Y, "z": TWICE},
            {"response": "y", "predictors": ["x", "z"]},
            "the predictor z is collinear with the intercept and the predictor x",
        ),
        ({"x": [X[0], None, None, *X[3:]]}, {"trend": True}, "taxa of different ages"),
        ({"x": [X[0], None, None, *X[3:]]}, {"model": "lambda", "noise": True}, "one of the two"),
        ({"x": X}, {"regimes": [{"clade": "r"}]}, "the base regime is left with no edge"),
        ({"x": X}, {"regimes": [{"clade": "u", "vary": "theta"}]}, "expected one of: sigma"),
        ({"x": X}, {"model": "OU"}, "expected one of: bm, ou"),
        ({"x": X}, {"predictors": ["x"]}, "predictors need a response"),
        ({"x": X}, {"root": "stationary"}, "only model ou"),
        ({"x": X}, {"k": 3}, "loopy"),
        ({"x": X}, {"mode": "paper", "reml": True}, "only what the paper does"),
        ({"x": X}, {"noise": -1.0}, "noise is not positive semidefinite"),
    ],
)
def test_a_fit_that_cannot_be_made_names_the_cause(columns, options, message):
    with pytest.raises(gbp.InputError, match=message):
        gbp.fit(NETWORK, {"taxon": NETWORK.taxa} | columns, **options)


@pytest.mark.filterwarnings("ignore::gbp.InputWarning")
def test_bootstrap_intervals_are_those_of_theory_whatever_the_number_of_workers():
    from scipy.stats import chi2

    traits, calls = gbp.simulate(TREE, gbp.Brownian(2.0, 5.0)), []
    fit = gbp.fit(TREE, traits, bootstrap=400, jobs=1, progress=lambda *call: calls.append(call))
    assert fit.replicates == 400
    assert calls[-1] == ("bootstrapping", 400, 400)
    ends = [fit.intervals["sigma"][end][0][0] for end in ("lower", "upper")]
    # Three standard errors of these quantiles are 9% with 400 replicates.
    assert ends == pytest.approx(fit.sigma.item() * 60 / chi2.ppf([0.975, 0.025], 59), rel=0.09)
    few = [gbp.fit(TREE, traits, bootstrap=20, jobs=jobs).intervals for jobs in (1, 2)]
    assert few[0] == few[1]


def test_the_major_tree_keeps_the_heaviest_parent():
    parents = {child: parent for parent, child, _, _ in major_tree(NETWORK).edges()}
    assert (parents["H1"], parents["H2"], parents["A"]) == ("v", "w", "u")
