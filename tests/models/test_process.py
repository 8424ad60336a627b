"""Models that are defined outside the package."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbp
from baselines.dense import Dense
from tests.support import EXACT
from tests.zoo import BM, MODELS, NETWORK, NOISE, SIGMA, data

pytestmark = pytest.mark.filterwarnings("ignore::gbp.InputWarning")

DIFFERENCED = 1e-7  # a central difference keeps two thirds of the digits, less what sums lose
OPTIMISED = 1e-4

PAGE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")
SOURCE = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
exec(SOURCE, page := {"__name__": "page"})
Pulsed = page["Pulsed"]

TANGLED = gbp.random_network(40, 8, seed=3)
TRUTH = Pulsed(1.0, pull=0.8, jump=0.3, theta=5.0)
TRAITS = gbp.simulate(TANGLED, TRUTH, seed=2)


def bare(parent):
    """A built-in process that has lost its derivative and its shortcuts."""
    return type("Bare", (parent,), {"transition": lambda self, x: parent.transition(self, x)})


def as_bare(params):
    model = gbp.model_from_dict(params)
    return gbp.model_from_dict(model.to_dict() | {"model": bare(type(model)).name})


def flattened(tree):
    if isinstance(tree, dict):
        return np.concatenate([np.zeros(0), *(flattened(tree[key]) for key in sorted(tree))])
    return np.concatenate([*map(flattened, tree)]) if isinstance(tree, list) else np.ravel(tree)


def test_the_pages_model_is_short_and_gives_no_derivative():
    assert len(SOURCE.splitlines()) <= 30
    assert "steps" not in SOURCE


def test_its_likelihood_and_states_are_the_dense_ones_with_gaps_noise_and_a_regime():
    regime = {"edges": ["A", "H1"], "pull": 2.0, "theta": [4.0, 0.0]}
    model = Pulsed(SIGMA, [1, -2], pull=0.5, jump=0.2, theta=[1, 2], noise=NOISE, regimes=[regime])
    nodes = {}
    for parent, child, length, gamma in NETWORK.edges():
        pull, theta = (2.0, [4.0, 0.0]) if child in ("A", "H1") else (0.5, [1.0, 2.0])
        q = np.exp(-pull * length)
        node = nodes.setdefault(child, {"q": {}, "omega": 0.0, "V": 0.0})
        node["q"][parent] = gamma * q * np.eye(2)
        node["omega"] += gamma * (1 - q) * np.array(theta)
        node["V"] += gamma**2 * ((1 - q * q) / (2 * pull) + 0.2 * q * q) * np.array(SIGMA)
    linear = {"model": "linear", "mu": [1, -2], "nodes": nodes, "noise": NOISE}
    columns = data(linear, offset=10.0)
    dense = Dense(NETWORK.edges(), columns)
    assert gbp.loglik(NETWORK, columns, model) == pytest.approx(dense(linear), rel=EXACT)
    states = gbp.ancestral(NETWORK, columns, model).nodes
    assert_allclose(states["H2"]["mean"], dense.nodes(linear)["H2"]["mean"], rtol=EXACT)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "loopy", "k": 3},
        {"regimes": [{"clade": "node2", "vary": ["theta", "sigma"]}]},
        {"regimes": [{"clade": "node2"}], "method": "loopy", "k": 3},
    ],
    ids=str,
)
def test_its_fit_is_a_maximum_and_can_be_read_back(options):
    fit = gbp.fit(TANGLED, TRAITS, Pulsed, **options)
    how = {key: options[key] for key in ("method", "k") if key in options}
    like = gbp.Likelihood(TANGLED, TRAITS, **how)
    assert fit.converged
    assert fit.approximate == ("method" in options)
    assert like(fit.to_dict()) == pytest.approx(fit.loglik, rel=1e-7)
    params = fit.model.to_dict()
    for key in "sigma", "pull", "jump":
        for factor in 0.97, 1.03:
            assert like(params | {key: np.multiply(params[key], factor)}) < fit.loglik + 1e-7


def test_its_bootstrap_runs_in_other_processes():
    fit = gbp.fit(TANGLED, TRAITS, Pulsed, bootstrap=11, jobs=2)
    assert fit.replicates == 11
    for key in "pull", "jump", "theta":
        ends = fit.intervals[key]
        assert np.all(ends["lower"] <= np.ravel(getattr(fit.model, key)))
        assert np.all(np.ravel(getattr(fit.model, key)) <= ends["upper"])


def test_a_subclass_of_brownian_with_another_transition_gets_its_own_likelihood():
    class Squared(gbp.Brownian):
        def transition(self, edges):
            q, omega, V = super().transition(edges)
            return q, omega, V * edges.length[:, None, None]

    columns = data(BM, missing=False)
    squared = [(u, v, length**2, gamma) for u, v, length, gamma in NETWORK.edges()]
    model = Squared(SIGMA, BM["mu"])
    assert gbp.loglik(NETWORK, columns, model) == pytest.approx(Dense(squared, columns)(BM), EXACT)
    assert model.to_dict()["model"] == "Squared"
    fit = gbp.fit(NETWORK, columns, Squared)
    assert Dense(squared, columns)(fit.model.to_dict() | {"model": "bm"}) == pytest.approx(
        fit.loglik
    )


def test_the_shortcut_is_not_inherited_but_can_be_asked_for():
    class Heir(gbp.Brownian):
        pass

    class Willing(bare(gbp.EarlyBurst)):
        kronecker = True

    columns = gbp.simulate(TANGLED, gbp.EarlyBurst(SIGMA, rate=-0.5))
    assert gbp.fit(TANGLED, columns, Heir).optimiser == "L-BFGS"
    fit, built_in = gbp.fit(TANGLED, columns, Willing), gbp.fit(TANGLED, columns, "eb")
    assert fit.optimiser == "Brent"
    assert gbp.loglik(TANGLED, columns, fit) == pytest.approx(built_in.loglik, rel=EXACT)


@pytest.mark.parametrize(
    "name", [name for name in MODELS if name not in ("linear", "ou-stationary")] + ["lambda-1"]
)
def test_a_differenced_transition_has_the_gradient_of_the_analytic_one(name):
    params = MODELS.get(name, MODELS["lambda"] | {"lambda": 1.0})
    like = gbp.Likelihood(NETWORK, data(params))
    (value, got), (expected, want) = like.gradient(as_bare(params)), like.gradient(params)
    assert value == pytest.approx(expected, rel=EXACT)
    assert_allclose(flattened(got), flattened(want), atol=DIFFERENCED * abs(flattened(want)).max())


@pytest.mark.parametrize("parent", [gbp.OrnsteinUhlenbeck, gbp.PagelLambda])
def test_a_bare_copy_of_a_built_in_process_has_its_fit(parent):
    fit, built_in = (gbp.fit(TANGLED, TRAITS, x, reml=True) for x in (bare(parent), parent))
    assert fit.loglik == pytest.approx(built_in.loglik, rel=EXACT)
    assert_allclose(fit.coefficients[0][2:], built_in.coefficients[0][2:], OPTIMISED, 1e-12)


def test_a_vector_has_a_number_for_each_trait():
    class Slowing(gbp.Process):
        parameters = (gbp.Parameter("sigma", "covariance"), gbp.Parameter("power", "vector"))

        def transition(self, edges):
            scale = edges.length[:, None] ** (self.power / 2)
            return 1, 0, scale[:, :, None] * self.sigma * scale[:, None, :]

    network = gbp.random_tree(400, seed=1)
    traits = gbp.simulate(network, Slowing(SIGMA, power=[0.3, 1.2]))
    assert_allclose(gbp.fit(network, traits, Slowing).model.power, [0.3, 1.2], atol=0.15)


def process(transition, *parameters, **more):
    declared = (gbp.Parameter("sigma", "covariance"), *parameters)
    return type("Mine", (gbp.Process,), {"parameters": declared, "transition": transition} | more)


@pytest.mark.parametrize(
    ("transition", "message"),
    [
        (lambda self, edges: (1, 0), r"must return \(q, omega, V\)"),
        (lambda self, edges: (1, edges.length, self.sigma), r"gives omega the shape \(19,\)"),
        (lambda self, edges: (np.ones(2), 0, self.sigma), r"gives q the shape \(2,\)"),
        (lambda self, edges: (1, 0, -self.sigma), "not symmetric and positive semidefinite"),
        (lambda self, edges: (1, 0, np.triu(self.sigma)), "not symmetric"),
        (lambda self, edges: (1, np.nan, self.sigma), "not finite"),
        (lambda self, edges: (1, self.goal**2, self.sigma), "goal must enter omega alone"),
        (lambda self, edges: (1, 0, self.sigma * (1 + self.goal[0] ** 2)), "goal must enter"),
    ],
)
def test_a_faulty_transition_is_refused(transition, message):
    model = process(transition, gbp.Parameter("goal", "optimum", default=0))(SIGMA)
    with pytest.raises(gbp.InputError, match=message):
        gbp.loglik(NETWORK, data(BM), model)


def test_an_attribute_that_would_not_follow_the_parameters_is_refused():
    class Doubled(gbp.Brownian):
        def __init__(self, *args, **options):
            super().__init__(*args, **options)
            self.twice = 2 * self.sigma

        def transition(self, edges):
            return 1, 0, np.multiply.outer(edges.length, self.twice)

    want = gbp.loglik(TANGLED, TRAITS, gbp.Brownian(2.0))
    assert gbp.loglik(TANGLED, TRAITS, Doubled(1.0)) == pytest.approx(want, rel=EXACT)
    with pytest.raises(TypeError, match="Doubled sets twice"):
        gbp.fit(TANGLED, TRAITS, Doubled)
    with pytest.raises(TypeError, match="Doubled sets twice"):
        gbp.loglik(TANGLED, TRAITS, Doubled(1.0, regimes=[{"clade": "node2", "sigma": 3}]))


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda: process(None, gbp.Parameter("noise")), "cannot have a parameter named noise"),
        (lambda: process(None, gbp.Parameter("sigma")), "cannot have a parameter named sigma"),
        (lambda: process(None, "rate"), "expected a Parameter"),
        (lambda: process(None, name="bm"), "'bm' is a built-in model"),
        (lambda: process(None, _steps=None), "by a method `transition`"),
        (lambda: Pulsed(1.0, pull=1, jump=1), "Pulsed needs theta"),
        (
            lambda: Pulsed(1.0, pull=-1, jump=1, theta=0),
            "pull is -1, expected a number of at least",
        ),
        (lambda: bare(gbp.OrnsteinUhlenbeck)(1.0, alpha=1, root="stationary"), "model Bare takes"),
        (lambda: gbp.Parameter("rate", "matrix"), "the kind of rate"),
        (lambda: gbp.Parameter("rate", lower=1, upper=0), "range of rate is empty"),
    ],
)
def test_a_faulty_declaration_is_refused(declare, message):
    with pytest.raises((TypeError, gbp.InputError), match=message):
        declare()
