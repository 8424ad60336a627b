"""Each analysis against the dense baseline, on random networks."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats
from scipy.optimize import minimize_scalar

import gbp
from baselines import dense, precise, sparse
from gbp.strategies import LENGTHS_OR_ZERO, cases, networks
from tests.analysis.dense import covariance, dummies, gls, problem, share_of

pytestmark = pytest.mark.filterwarnings("ignore::gbp.InputWarning")

MODELS = ["bm", "ou", "eb", "lambda", "kappa", "delta", "white"]
each_model = pytest.mark.parametrize(("seed", "model"), list(enumerate(MODELS)))
each_seed = pytest.mark.parametrize("seed", range(3))


def close(value):
    return pytest.approx(value, rel=1e-7, abs=1e-9)


@settings(max_examples=40)
@given(cases(networks(lengths=LENGTHS_OR_ZERO), models=["kappa", "delta", "white"], max_traits=2))
def test_the_new_models_agree_with_every_baseline(case):
    problem = case.network.edges(), case.traits, case.params
    exact = precise.loglik(*problem)
    assert gbp.loglik(case.network, case.traits, case.params) == pytest.approx(exact, 1e-9, 1e-9)
    if (
        case.params.get("delta") != 1e-5
    ):  # there the tips are alike to five digits, which these lose
        assert dense.loglik(*problem) == close(exact)
        assert sparse.loglik(*problem) == close(exact)


@pytest.mark.parametrize(("name", "value"), [("kappa", 0.4), ("delta", 0.4), ("delta", 2.2)])
def test_the_gradient_in_kappa_and_delta(name, value):
    network, table = problem(1)
    columns = {"taxon": table["taxon"], "y": table["y"]}
    params = {"model": name, "mu": 11, "sigma": 2, name: value}
    ends = [
        dense.loglik(network.edges(), columns, params | {name: value + h}) for h in (-1e-5, 1e-5)
    ]
    _, derivatives = gbp.Likelihood(network, columns).gradient(params)
    assert derivatives[name] == pytest.approx((ends[1] - ends[0]) / 2e-5, rel=1e-6)


@each_model
def test_a_regression_its_anova_and_its_residuals(seed, model):
    network, table = problem(seed)
    fit = gbp.fit(network, table, model, formula="log(y) ~ sqrt(x) * g")
    V = covariance(network, table["taxon"], fit)
    x, y, levels = np.sqrt(table["x"]), np.log(table["y"]), dummies(table, "marsh", "reef")
    X = np.column_stack([x**0, x, *levels, *(x * level for level in levels)])
    want = gls(V, X, y)
    assert fit.names[-2:] == ("sqrt(x):gmarsh", "sqrt(x):greef")
    assert fit.coef == close(want.coef) and fit.loglik == close(want.loglik)
    assert fit.covariance == close(want.unscaled * want.rss / 18)
    rss = np.array([gls(V, X[:, :d], y).rss for d in (1, 2, 4, 6)])
    assert fit.r2 == close(1 - rss[-1] / rss[0])
    f = -np.diff(rss) / [1, 2, 2] / (want.rss / 18)
    assert fit.anova()["f"] == close(f)
    assert fit.anova()["pvalue"] == close(stats.f.sf(f, [1, 2, 2], 18))
    (test,) = fit.anova(gbp.fit(network, table, model, formula="log(y) ~ sqrt(x)"))
    assert test["f"] == close((rss[1] - rss[3]) / 4 / (want.rss / 18))

    residuals = fit.residuals()
    precision = np.linalg.inv(V)
    assert residuals["residual"] == close(want.residuals)
    assert residuals["standardised"] == close(
        precision @ want.residuals / precision.diagonal() ** 0.5
    )
    assert len(residuals.whitened) == 24 and residuals.whitened @ residuals.whitened == close(
        want.rss
    )
    assert gbp.loglik(network, table, fit.to_dict()) == close(fit.loglik)


@each_model
def test_no_intercept(seed, model):
    network, table = problem(seed)
    fit = gbp.fit(network, table, model, formula="y ~ 0 + g + x")
    V = covariance(network, table["taxon"], fit)
    want = gls(
        V, np.column_stack([*dummies(table, "cave", "marsh", "reef"), table["x"]]), table["y"]
    )
    assert fit.coef == close(want.coef) and fit.loglik == close(want.loglik)
    assert fit.r2 == close(1 - want.rss / (table["y"] @ np.linalg.solve(V, table["y"])))
    assert fit.loglik == pytest.approx(gbp.fit(network, table, model, formula="y ~ g + x").loglik)
    assert gbp.loglik(network, table, fit) == close(fit.loglik)


@pytest.mark.parametrize(("seed", "model"), [(0, "bm"), (1, "lambda"), (2, "kappa")])
def test_several_responses(seed, model):
    network, table = problem(seed)
    fit = gbp.fit(network, table, model, formula="cbind(y, z) ~ x + g")
    V = covariance(network, table["taxon"], fit)
    X = np.column_stack([table["x"] ** 0, table["x"], *dummies(table, "marsh", "reef")])
    Y = np.column_stack([table["y"], table["z"]])
    want = gls(V, np.kron(X, np.eye(2)), Y.ravel())
    assert fit.coef.ravel() == close(want.coef) and fit.loglik == close(want.loglik)
    C = V[::2, ::2]
    left = [np.column_stack([gls(C, X[:, :d], y).residuals for y in Y.T]) for d in (2, 4)]
    total, error = (e.T @ np.linalg.solve(C, e) for e in left)
    assert fit.anova()["pillai"][1] == close(np.trace((total - error) @ np.linalg.inv(total)))
    assert gbp.loglik(network, table, fit.to_dict()) == close(fit.loglik)


@each_seed
def test_shifts_at_hybrids(seed):
    network, table = problem(seed, tips=40, hybrids=2)
    each, common, none = (
        gbp.fit(network, table, formula="y ~ x", hybrid_shifts=kind)
        for kind in ("each", "common", None)
    )
    V = covariance(network, table["taxon"], each)
    shares = np.array([[share_of(network, h, tip) for h in ("H1", "H2")] for tip in table["taxon"]])
    X = np.column_stack([table["x"] ** 0, table["x"]])
    own, one, plain = (
        gls(V, np.column_stack(parts), table["y"])
        for parts in ([X, shares], [X, shares.sum(1)], [X])
    )
    assert each.coef == close(own.coef) and common.coef == close(one.coef)
    assert each.anova()["f"][-1] == close((plain.rss - own.rss) / 2 / (own.rss / 36))
    tests = gbp.compare_fits(none, common, each).tests
    assert tests["f"] == close([37 * (plain.rss / one.rss - 1), 36 * (one.rss / own.rss - 1)])
    assert gbp.loglik(network, table, each.to_dict()) == close(own.loglik)


def test_ancestral_states_include_the_shifts():
    network, table = problem(0)
    fit = gbp.fit(network, table, formula="y ~ 1", hybrid_shifts="common")
    nodes = {}
    for parent, child, length, gamma in network.edges():
        node = nodes.setdefault(child, {"q": {}, "V": 0.0, "omega": fit.coef[1] * (gamma < 1)})
        node["q"][parent] = node["q"].get(parent, 0) + gamma
        node["V"] += gamma**2 * length * fit.sigma.item()
    columns = {"taxon": table["taxon"], "y": table["y"]}
    want = dense.Dense(network.edges(), columns).nodes(
        {"model": "linear", "mu": fit.mu, "nodes": nodes}
    )
    states = gbp.ancestral(network, table, fit)
    assert states.traits == ("y",)
    assert states.mean[:, 0] == close([want[name]["mean"][0] for name in network.names])


@each_model
def test_known_standard_errors(seed, model):
    network, table = problem(seed)
    fit = gbp.fit(network, table, model, formula="y ~ x", se={"y": "se"})
    process, errors = covariance(network, table["taxon"], fit), np.diag(table["se"] ** 2)
    X = np.column_stack([table["x"] ** 0, table["x"]])
    want = gls(process + errors, X, table["y"])
    assert fit.loglik == close(want.loglik) and fit.covariance == close(want.unscaled)
    assert all(gls(c * process + errors, X, table["y"]).loglik < fit.loglik for c in (0.99, 1.01))
    assert fit.r2 == close(1 - want.rss / gls(process + errors, X[:, :1], table["y"]).rss)
    precision = np.linalg.inv(process + errors)
    standardised = precision @ want.residuals / precision.diagonal() ** 0.5
    assert fit.residuals()["standardised"] == close(standardised)
    assert gbp.loglik(network, table, fit.to_dict()) == close(fit.loglik)


@each_seed
def test_summaries_have_the_likelihood_of_their_individuals(seed):
    network, table = problem(seed)
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 6, 24)
    groups = [y + rng.normal(0, 0.4, n) for y, n in zip(table["y"], counts, strict=True)]
    table |= {"y": [*map(np.mean, groups)], "n": counts}
    table["sd"] = [group.std(ddof=1) if len(group) > 1 else None for group in groups]
    fit = gbp.fit(network, table, formula="y ~ x", summaries={"y": {"sd": "sd", "n": "n"}})
    rows = {key: np.repeat(table[key], counts) for key in ("taxon", "x")} | {"y": np.hstack(groups)}
    V = covariance(network, rows["taxon"], fit)
    want = gls(V, np.column_stack([rows["x"] ** 0, rows["x"]]), rows["y"])
    assert fit.loglik == close(want.loglik) and fit.coef == close(want.coef) and fit.df == 22
    assert fit.loglik == close(gbp.fit(network, rows, formula="y ~ x", noise=True).loglik)
    assert gbp.loglik(network, table, fit.to_dict()) == close(fit.loglik)
    first = np.cumsum(counts) - counts
    of_means = V[np.ix_(first, first)] + np.diag(fit.noise.item() * (1 / counts - 1))
    e = np.array(fit.residuals()["residual"])
    assert np.square(fit.residuals().whitened).sum() == close(e @ np.linalg.solve(of_means, e))


@each_model
def test_predictions_are_universal_kriging(seed, model):
    network, table = problem(seed)
    table["y"][:3] = np.nan
    fit = gbp.fit(network, table, model, formula="y ~ x + g")
    V = covariance(network, table["taxon"], fit) * 21 / 17
    X = np.column_stack([table["x"] ** 0, table["x"], *dummies(table, "marsh", "reef")])
    want = gls(V[3:, 3:], X[3:], table["y"][3:])
    weights = np.linalg.solve(V[3:, 3:], V[3:, :3]).T
    spare = X[:3] - weights @ X[3:]
    variance = (V[:3, :3] - weights @ V[3:, :3] + spare @ want.unscaled @ spare.T).diagonal()
    found = fit.predict()
    assert found["taxon"] == table["taxon"][:3] and found["var"] == close(variance)
    assert found["mean"] == close(X[:3] @ want.coef + weights @ want.residuals)
    at = fit.predict({"x": table["x"][:3], "g": table["g"][:3]})
    assert at["mean"] == close(X[:3] @ want.coef) == found["fixed"]
    assert at["var"] == close((X[:3] @ want.unscaled @ X[:3].T).diagonal())


@pytest.mark.parametrize(
    ("seed", "name"), [(0, "lambda"), (1, "kappa"), (2, "delta"), (3, "alpha")]
)
def test_a_profile_and_its_interval(seed, name):
    network, table = problem(seed, tips=120)
    model = {"alpha": "ou"}.get(name, name)
    truth = {"model": model, "mu": 0, "sigma": 1, name: 1} | ({"theta": 0} if name != model else {})
    table = gbp.simulate(network, truth | {"traits": ["z"]}, seed=seed).to_dict()
    fit = gbp.fit(network, table, model)
    like = dense.Dense(network.edges(), {"taxon": table["taxon"], "z": table["z"]})

    def highest(value):
        params = {"model": fit.model.name, "mu": 0, "theta": 0, "sigma": 1, name: value}
        V, ones = like.covariance(params), np.ones((120, 1))
        return gls(V * gls(V, ones, table["z"]).rss / 120, ones, table["z"]).loglik

    profile = fit.profile(name, points=4)
    assert profile["loglik"] == close([*map(highest, profile["value"])])
    drops = [2 * (fit.loglik - highest(end)) for end in (profile.lower, profile.upper)]
    cutoff = pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-4)
    assert cutoff in drops
    for side, drop in zip(("lower", "upper"), drops, strict=True):
        assert drop < 3.84 if f"no {side} limit" in str(profile) else drop == cutoff


@each_seed
def test_signal(seed):
    network, table = problem(seed)
    columns = {"taxon": table["taxon"], "y": table["y"]}
    (row,) = gbp.signal(network, columns, permutations=1999)
    like = dense.Dense(network.edges(), columns)
    C, ones = like.covariance({"mu": 0, "sigma": 1}), np.ones((24, 1))
    whiten = np.linalg.inv(np.linalg.cholesky(C))
    u = whiten @ ones

    def blomberg(Y):
        e = Y - u.T @ whiten @ Y / (u.T @ u)
        return (e**2).sum(0) / ((whiten @ e) ** 2).sum(0) * 23 / (C.trace() - 24 / (u**2).sum())

    assert row["K"] == close(blomberg(table["y"][:, None]).item())
    shuffles = np.random.default_rng(9).permuted(np.tile(table["y"], (4000, 1)), axis=1).T
    assert row["K_pvalue"] == pytest.approx((blomberg(shuffles) >= row["K"]).mean(), abs=0.05)

    def cost(lam):
        V = like.covariance({"model": "lambda", "mu": 0, "sigma": 1, "lambda": lam})
        return -gls(V * gls(V, ones, table["y"]).rss / 24, ones, table["y"]).loglik

    best = min(minimize_scalar(cost, bounds=(0, 1)).fun, cost(0), cost(1))
    assert row["loglik"] == pytest.approx(-best) and row["loglik0"] == close(-cost(0))


def test_no_analysis_builds_a_matrix_of_taxa_by_taxa():
    def analyse(n):
        network = gbp.random_network(n, 3, seed=1)
        rng = np.random.default_rng(0)
        y = gbp.simulate(network, gbp.PagelLambda(1.0, lam=0.5)).values[:, 0]
        table = {"taxon": network.taxa, "y": np.append(np.nan, y[1:]), "se": np.full(n, 0.1)}
        table |= {"g": rng.choice(["a", "b"], n).tolist(), "n": np.full(n, 2)}
        tracemalloc.start()
        fit = gbp.fit(network, table, "lambda", formula="y ~ g", hybrid_shifts="common")
        small = gbp.fit(network, table, formula="y ~ g")
        for result in fit.anova(), fit.predict(), fit.residuals(), gbp.compare_fits(small, fit):
            assert len(result)
        gbp.fit(network, table, response="y", se={"y": "se"}).predict()
        gbp.fit(network, table, response="y", summaries={"y": {"sd": "se", "n": "n"}})
        gbp.signal(network, {"taxon": network.taxa, "y": y}, permutations=9)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    analyse(50)  # imports and compiles
    assert analyse(4000) < 4000**2 * 8 / 5
