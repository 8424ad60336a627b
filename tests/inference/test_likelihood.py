import copy

import numpy as np
import pytest

import gbp
from baselines import dense, precise
from tests.support import EXACT
from tests.zoo import BM, MODELS, NETWORK, OU, data

each_model = pytest.mark.parametrize("params", MODELS.values(), ids=MODELS)


@each_model
@pytest.mark.parametrize("missing", [False, True])
def test_the_likelihood_is_that_of_the_dense_covariance(params, missing):
    columns = data(params, missing)
    expected = dense.loglik(NETWORK.edges(), columns, params)
    assert gbp.loglik(NETWORK, columns, params) == pytest.approx(expected, rel=EXACT)


@each_model
@pytest.mark.parametrize("missing", [False, True])
def test_ancestral_states_are_those_of_the_dense_covariance(params, missing):
    columns = data(params, missing, offset=20.0)
    expected = dense.Dense(NETWORK.edges(), columns).nodes(params)
    nodes = gbp.ancestral(NETWORK, columns, params).nodes
    assert nodes.keys() == expected.keys()
    for name, state in expected.items():
        assert nodes[name]["mean"] == pytest.approx(state["mean"], rel=EXACT, abs=EXACT)
        assert nodes[name]["var"] == pytest.approx(state["var"], rel=EXACT, abs=EXACT)


def test_intervals_hold_95_percent_and_a_flat_root_has_one():
    columns = data(BM)
    assert gbp.ancestral(NETWORK, columns, BM).nodes["r"]["var"] == [0, 0]
    states = gbp.ancestral(NETWORK, columns, BM, flat_root=True)
    assert states.var[0].min() > 0
    assert states.upper - states.mean == pytest.approx(1.959963985 * np.sqrt(states.var))
    assert states.mean - states.lower == pytest.approx(states.upper - states.mean)


def leaves(derivatives, path=()):
    if isinstance(derivatives, dict | list):
        keys = derivatives if isinstance(derivatives, dict) else range(len(derivatives))
        for key in keys:
            yield from leaves(derivatives[key], (*path, key))
    else:
        yield path, np.asarray(derivatives)


@each_model
def test_every_derivative_matches_finite_differences(params):
    like, rng = gbp.Likelihood(NETWORK, data(params, offset=8.0)), np.random.default_rng(2)
    value, derivatives = like.gradient(params)
    assert value == pytest.approx(like(params), rel=EXACT)
    for (*path, key), derivative in leaves(derivatives):
        step = 1e-6 * rng.normal(size=derivative.shape)
        if key in ("sigma", "noise", "variance", "V"):
            step = (step + step.T) / 20

        def moved(change, path=path, key=key):
            changed = owner = copy.deepcopy(params)
            for part in path:
                owner = owner[part]
            owner[key] = np.asarray(owner.get(key, 0.0)) + change
            return like(changed)

        difference = (moved(step) - moved(-step)) / 2
        rounding = 1e-13 * abs(value)
        assert np.vdot(derivative, step) == pytest.approx(difference, rel=1e-5, abs=rounding), key


@pytest.mark.parametrize("strength", [1e-300, 1e-12, 1e-4, 30.0, 200.0, 1e4, 1e9])
@pytest.mark.parametrize("name", ["ou", "ou-1", "ou-defective"])
def test_ou_keeps_its_digits_however_weak_or_strong(name, strength):
    params = MODELS[name] | {"alpha": (np.sign(MODELS[name]["alpha"]) * strength).tolist()}
    columns = data(params)
    expected = precise.loglik(NETWORK.edges(), columns, params)
    assert gbp.loglik(NETWORK, columns, params) == pytest.approx(expected, rel=1e-12)


def test_ou_keeps_a_slow_trait_beside_a_fast_one():
    params = OU | {"alpha": [[1e7, 0.0], [0.0, 0.1]], "sigma": [[1e7, 0.0], [0.0, 1.0]]}
    expected = precise.loglik(NETWORK.edges(), data(params), params)
    assert gbp.loglik(NETWORK, data(params), params) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("alpha", [10.0, 100.0, 300.0, 1e3])
def test_strong_selection_does_not_overflow_on_a_tangled_network(alpha):
    network = gbp.random_arg(12, 60, seed=3)
    scale = 1 / np.median(network.length)
    model = gbp.OrnsteinUhlenbeck(alpha * scale, alpha=alpha * scale)
    traits = gbp.simulate(network, model)
    expected = dense.loglik(network.edges(), traits.to_dict(), model.to_dict())
    assert gbp.loglik(network, traits, model) == pytest.approx(expected, rel=EXACT)


@pytest.mark.parametrize("shortcut", [False, True])
def test_a_large_offset_costs_no_digits(shortcut):
    params, columns = BM | {"mu": [1e9, 1e9]}, data(BM, missing=False, offset=1e9)
    expected = precise.loglik(NETWORK.edges(), columns, params)
    got = gbp.loglik(NETWORK, columns, params, shortcut=shortcut)
    assert got == pytest.approx(expected, rel=1e-13)


def test_one_likelihood_serves_models_that_read_the_table_differently():
    columns = data(BM, missing=False)
    like = gbp.Likelihood(NETWORK, columns)
    second = gbp.Brownian(0.7, -2.0, traits=["y1"])
    for model in (BM, MODELS["bm-noise"], second, MODELS["bm-flat"], OU, BM):
        assert like(model) == gbp.loglik(NETWORK, columns, model)
    alone = {"taxon": columns["taxon"], "y1": columns["y1"]}
    assert like(second) == gbp.loglik(NETWORK, alone, gbp.Brownian(0.7, -2.0))


@pytest.mark.parametrize(
    ("newick", "names"),
    [
        ("((A:0,B:0):1,(C:0,D:1):1);", "between A, B,"),
        ("(A:0,(B:1,C:1,D:0):1);", "between A and a fixed value"),
        ("((A:0,#H1:0::0.3):1,((B:0)#H1:0::0.7,C:0):2,D:1);", "between A, B, C,"),
    ],
)
@pytest.mark.parametrize("shortcut", [False, True])
def test_singular_data_are_refused_with_the_taxa_involved(newick, names, shortcut):
    columns = {"taxon": list("ABCD"), "x": [1, 2, 3, 5], "y": [0, 1, 7, 2]}
    with pytest.raises(gbp.InputError, match=names):
        gbp.loglik(gbp.parse_network(newick), columns, BM, shortcut=shortcut)


@pytest.mark.parametrize(
    ("params", "change", "message"),
    [
        (MODELS["ou-1"], {}, "the model has 1 trait, but the table has 2"),
        (BM, {"taxon": list("AABCDEF")}, "several rows for A"),
        (OU | {"alpha": -1e4}, {}, "overflows"),
        (OU | {"alpha": 1e4, "root": "flat"}, {}, "the data say nothing of y. at r"),
        (BM | {"root": "flat"}, {"y0": [None] * 7}, "y0 is never observed"),
    ],
)
@pytest.mark.filterwarnings("ignore::gbp.InputWarning")
def test_a_problem_with_no_likelihood_says_why(params, change, message):
    with pytest.raises(gbp.InputError, match=message):
        gbp.loglik(NETWORK, data(BM, missing=False) | change, params)


def test_a_clique_tree_too_large_for_memory_names_the_loopy_method(monkeypatch):
    network = gbp.random_arg(200, 400)
    model = gbp.OrnsteinUhlenbeck(np.eye(30), alpha=1.0)
    traits = gbp.simulate(network, model)
    monkeypatch.setenv("PHYLOGBP_MEMORY_GB", "0.005")
    with pytest.raises(gbp.InputError, match="--method loopy"):
        gbp.loglik(network, traits, model)


@pytest.mark.parametrize("gigabytes", ["0.00001", "0.001", "0.01"])
def test_a_tree_too_large_for_memory_is_not_sent_to_the_loopy_method(gigabytes, monkeypatch):
    network = gbp.random_tree(5000)
    model = gbp.OrnsteinUhlenbeck(np.eye(30), alpha=1.0)
    traits = gbp.Traits(network.taxa, list(map(str, range(30))), np.ones((5000, 30)))
    monkeypatch.setenv("PHYLOGBP_MEMORY_GB", gigabytes)
    with pytest.raises(gbp.InputError, match="PHYLOGBP_MEMORY_GB") as refusal:
        gbp.ancestral(network, traits, model)
    assert "loopy" not in str(refusal.value)


def test_a_table_without_any_value_gets_a_warning():
    with pytest.warns(gbp.InputWarning, match="every value is missing"):
        nothing = {"taxon": NETWORK.taxa, "x": np.full(len(NETWORK.taxa), np.nan)}
        assert gbp.loglik(NETWORK, nothing, gbp.Brownian(1.0)) == pytest.approx(0.0, abs=1e-12)


@pytest.mark.parametrize(
    "call", [gbp.describe, gbp.cluster_graph, lambda name: gbp.simulate(name, gbp.Brownian(1.0))]
)
def test_a_files_name_is_not_a_network(call):
    with pytest.raises(gbp.InputError, match="use read_network"):
        call("network.nwk")


def test_the_shortcut_keeps_a_trend_in_one_trait_only():
    model = gbp.Brownian(np.eye(2), trend=[0.0, 2.0])
    traits = gbp.simulate(NETWORK, model)
    want = gbp.loglik(NETWORK, traits, model, shortcut=False)
    assert gbp.loglik(NETWORK, traits, model) == pytest.approx(want, rel=1e-12)
