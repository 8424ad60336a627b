import json

import pytest

import gbp
from gbp.models.regimes import Selection, paint
from tests.zoo import BM, MODELS, NETWORK, OU, data


@pytest.mark.parametrize("params", MODELS.values(), ids=MODELS)
def test_a_model_survives_json(params):
    model = gbp.model_from_dict(params)
    again = gbp.model_from_dict(json.loads(json.dumps(model.to_dict())))
    assert again.to_dict() == model.to_dict()
    assert gbp.loglik(NETWORK, data(params), again) == gbp.loglik(NETWORK, data(params), params)


def test_a_fit_saved_in_format_1_opens():
    saved = """{"format_version": 1, "model": "ou", "loglik": -3.5, "converged": true, "params":
        {"model": "ou", "mu": [1], "sigma": [[2]], "alpha": [[3]], "theta": [1], "root": "fixed",
         "regimes": [{"name": "1", "clade": ["A", "B"], "stem": true, "theta": [4]}],
         "noise": [[0.5]], "traits": ["y"], "slopes": {"x": 0.25}}}"""
    assert gbp.model_from_dict(json.loads(saved)).to_dict() == json.loads(saved)["params"]


def test_a_model_cannot_be_changed_behind_its_checks():
    model = gbp.Brownian(1.0)
    with pytest.raises(AttributeError, match="immutable"):
        model.sigma = -1.0
    with pytest.raises(ValueError, match="read-only"):
        model.sigma[0, 0] = -1.0


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ([1], "expected names with values"),
        (BM | {"format_version": 3}, "format version 3"),
        (BM | {"model": "brownian"}, "expected one of: bm"),
        (BM | {"sigmas": 1}, "no parameter 'sigmas' .did you mean 'sigma'"),
        (BM | {"alpha": 1}, "model bm has no parameter 'alpha'"),
        ({"model": "ou", "sigma": 1}, "model ou needs mu and alpha and theta"),
        (BM | {"mu": [1, 2, 3]}, "mu has shape .3,., expected one value per trait, so 2"),
        (BM | {"mu": ["1", "2"]}, "expected numbers"),
        (BM | {"mu": [1, float("nan")]}, "not finite"),
        (BM | {"sigma": [[1, 0], [0]]}, "rows of different lengths"),
        (BM | {"sigma": [1, 2]}, "expected a square matrix"),
        (BM | {"sigma": [[1, 0.5], [0.4, 1]]}, "not symmetric: row 1, column 2 is 0.5"),
        (BM | {"sigma": [[1, 2], [2, 4]]}, "not positive definite"),
        (BM | {"sigma": [[1, 0], [0, 0]]}, "it has the variance 0"),
        (BM | {"noise": [[1, 2], [2, 1]]}, "noise is not positive semidefinite"),
        (BM | {"noise": [[0, 1], [1, 1]]}, "zero variance has a covariance"),
        (BM | {"root": "stationary"}, "model bm takes"),
        (BM | {"slopes": {"x": 1}}, "one response"),
        (MODELS["ou-singular"] | {"root": "stationary"}, "positive real part"),
        (MODELS["lambda"] | {"lambda": 1.2}, "from 0 to 1"),
        (OU | {"regimes": [{"theta": 1}]}, 'needs either "clade" or "edges"'),
        (OU | {"regimes": [{"clade": "u", "rate": 1}]}, "has no parameter 'rate'"),
        (OU | {"regimes": [{"clade": "uu"}]}, "no node is named 'uu' .did you mean 'u'"),
        (OU | {"regimes": [{"edges": [["r", "A"]]}]}, "no edge from r into A"),
        (OU | {"regimes": [{"clade": ["D", "F"]}]}, "several most recent common ancestors .v, w"),
        (
            {"model": "linear", "mu": 0, "nodes": {"A": {"q": 1, "V": [[1, 0], [0, 1]]}}},
            "no q and V",
        ),
    ],
)
def test_parameters_that_are_not_valid_are_refused(params, message):
    with pytest.raises(gbp.InputError, match=message):
        gbp.loglik(NETWORK, data(BM), params)


@pytest.mark.parametrize("name", ["eb", "lambda"])
def test_a_model_that_needs_times_names_the_inconsistent_hybrid(name):
    network = gbp.parse_network("((A:1,(B:1)#H1:1::0.5):1,(#H1:2::0.5,C:1):1);")
    with pytest.raises(gbp.InputError, match=r"not time-consistent.* H1 have lengths 2 and 3"):
        gbp.simulate(network, MODELS[name])


def test_a_clade_has_its_stem_and_a_later_regime_takes_the_overlap():
    regimes = [{"clade": ["B", "C"]}, {"clade": "x", "stem": False}, {"edges": ["B", ["v", "H1"]]}]
    painted = paint(NETWORK, tuple(Selection.from_dict(regime, 1) for regime in regimes))
    edges = [{"-".join(NETWORK.edges()[e][:2]) for e in regime} for regime in painted[1:]]
    assert edges == [{"u-BC", "BC-C"}, {"x-G", "x-H2", "H2-F"}, {"BC-B", "v-H1"}]


def test_a_trend_in_one_trait_only_is_kept():
    params = gbp.Brownian([[1, 0], [0, 1]], trend=[0.0, 2.0]).to_dict()
    assert params["trend"] == [0.0, 2.0]
