"""Comparing fits, printing them, and saving them."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import gbp
from tests.analysis.dense import problem
from tests.release.test_release import EXACT, STORED, differences
from tests.release.test_release import NETWORK as OLD_NETWORK
from tests.release.test_release import TRAITS as OLD_TRAITS

pytestmark = pytest.mark.filterwarnings("ignore::gbp.InputWarning")

NETWORK, TABLE = problem(0)
TABLE["n"] = [3] * 24
CLADE = {"edges": list(NETWORK.taxa[:8]), "name": "a"}


def fit(formula="y ~ x", model="bm", table=TABLE, **options):
    return gbp.fit(NETWORK, table, model, formula=formula, **options)


def test_criteria_weights_and_the_nested_pairs():
    fits = fit(), fit(model="lambda"), fit(model="white"), fit("y ~ x + g", "lambda")
    table = gbp.compare_fits(*fits, criterion="aicc")
    k = np.array([3, 4, 3, 6])
    aicc = 2 * k - 2 * np.array([x.loglik for x in fits]) + 2 * k * (k + 1) / (23 - k)
    assert table["aicc"] == pytest.approx(aicc) and table.best is fits[aicc.argmin()]
    assert table["weight"] == pytest.approx(np.exp(-aicc / 2) / np.exp(-aicc / 2).sum())
    pairs = [(row["smaller"], row["larger"], row["f"] is None) for row in table.tests]
    assert pairs == [("bm, ~ x", "lambda, ~ x", True), ("lambda, ~ x", "lambda, ~ x + g", False)]
    assert table.tests["lr"][0] == pytest.approx(2 * (fits[1].loglik - fits[0].loglik))
    assert list(table.to_frame()["model"]) == table["model"]


@pytest.mark.parametrize(
    ("smaller", "larger", "nested"),
    [
        ({}, {"formula": "y ~ z + g"}, False),
        ({"model": "kappa"}, {"formula": "y ~ x + z", "model": "delta"}, False),
        ({}, {"formula": "y ~ x + z", "se": {"y": "se"}}, False),
        ({}, {"model": "ou", "root": "stationary"}, False),
        ({"formula": "y ~ I(x + z)"}, {"formula": "y ~ x + z"}, True),
        ({}, {"noise": True}, True),
        ({}, {"regimes": [CLADE]}, True),
        ({}, {"trend": True}, True),
        ({"model": "ou"}, {"model": "ou", "regimes": [CLADE]}, True),
    ],
)
def test_only_nested_fits_are_tested(smaller, larger, nested):
    assert len(gbp.compare_fits(fit(**larger), fit(**smaller)).tests) == nested


def test_fits_that_cannot_be_compared():
    for other in fit("z ~ x"), fit("log(y) ~ x"), fit(table=TABLE | {"y": TABLE["y"][::-1]}):
        with pytest.raises(gbp.InputError, match="different data"):
            gbp.compare_fits(fit(), other)
    with pytest.raises(gbp.InputError, match="one is by REML"):
        gbp.compare_fits(fit(), fit(reml=True))
    for other in {"formula": "y ~ z"}, {"formula": "y ~ I(2*x)"}, {"trend": True}:
        with pytest.raises(gbp.InputError, match="different means"):
            gbp.compare_fits(fit(reml=True), fit(reml=True, **other))
    backwards = {name: column[::-1] for name, column in TABLE.items()}
    table = gbp.compare_fits(
        fit("y ~ x + g", reml=True), fit("y ~ g + x", "eb", backwards, reml=True)
    )
    assert len(table.tests) == 1


def test_doubtful_fits_are_flagged():
    noise = TABLE | {"y": np.resize([1.0, -1.0, 0.2], 24)}
    loopy = fit(table=noise, method="loopy", graph="bethe")
    stalled = replace(fit(table=noise), converged=False)
    table = gbp.compare_fits(loopy, stalled, fit(model="lambda", table=noise))
    assert table["flags"] == ["approximate", "not converged", "at a bound"]
    assert table["weight"][1] is None and "approximate" in str(loopy.anova())


def test_names_stay_text_and_reprs_are_short():
    name = "<script>$x$\x1b"
    table = TABLE | {name: TABLE["g"]}
    found = gbp.fit(NETWORK, table, response="y", predictors=[name])
    for result in found, found.anova():
        assert "<script>" not in result._repr_html_() and "&lt;script&gt;" in result._repr_html_()
        assert "$x$" not in result._repr_html_() and "\x1b" not in str(result) + repr(result)
    results = found, found.residuals(), found.summary(), gbp.ancestral(NETWORK, table, found)
    assert max(len(repr(result)) for result in results) < 110
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


@pytest.mark.parametrize(
    ("version", "options"),
    [
        (1, {}),
        (1, {"formula": "y ~ x + z - 1", "model": "kappa"}),
        (1, {"model": "ou", "regimes": [CLADE]}),
        (1, {"method": "loopy", "graph": "bethe", "correct": True}),
        (2, {"formula": "log(y) ~ x * g", "model": "lambda", "bootstrap": 3, "jobs": 1}),
        (2, {"formula": "cbind(y, z) ~ 0 + g", "bootstrap": 3, "jobs": 1}),
        (2, {"hybrid_shifts": "common", "reml": True}),
        (2, {"se": {"y": "se"}, "bootstrap": 3, "jobs": 1}),
        (2, {"summaries": {"y": {"sd": "se", "n": "n"}}}),
    ],
)
def test_a_saved_fit_opens_whole(version, options, tmp_path):
    found = fit(table=(table := TABLE | {"y": [None, *TABLE["y"][1:]]}), **options)
    found.save(path := tmp_path / "fit.json")
    assert json.loads(path.read_text())["format_version"] == version
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True))  # as a tool may
    bare = gbp.load_fit(path)
    assert bare.to_dict() == found.to_dict() and str(bare) == str(found)
    assert bare.anova().to_dict() == found.anova().to_dict()
    assert gbp.compare_fits(bare, found)["weight"] == [0.5, 0.5]
    with pytest.raises(gbp.InputError, match="holds no data"):
        bare.predict()
    whole = gbp.load_fit(path, NETWORK, table)
    assert whole.predict()["var"] == pytest.approx(found.predict()["var"], rel=1e-5)
    with pytest.raises(gbp.InputError, match="not those that it was fitted to"):
        gbp.load_fit(path, NETWORK, TABLE)


@pytest.mark.parametrize("path", sorted(STORED.glob("fit-*.json")), ids=lambda path: path.stem)
def test_each_fit_of_the_first_release_opens_whole(path):
    saved = json.loads(path.read_text())
    found = gbp.load_fit(path)
    assert list(differences(saved, found.to_dict(), EXACT)) == []
    assert f"{saved['loglik']:.6f}" in str(found)
    if saved["method"] != "loopy":  # its file does not say which graph
        whole = gbp.load_fit(path, OLD_NETWORK, OLD_TRAITS)
        assert len(whole.residuals()) == saved["n_values"]


@pytest.mark.parametrize(
    "change",
    [
        {"loglik": "high"},
        {"converged": None},
        {"coef": [1.0]},
        {"covariance": [[1.0]]},
        {"coefficients": [{"name": "x"}]},
        {"options": {"diagonal": "no"}},
        {"intervals": {"sigma": 1}},
        {"format_version": 3},
        {"params": None},
    ],
)
def test_a_damaged_fit_is_refused_by_its_name(change, tmp_path):
    (path := tmp_path / "fit.json").write_text(json.dumps(fit().to_dict() | change))
    with pytest.raises(gbp.InputError, match=r"fit\.json"):
        gbp.load_fit(path)


def test_a_model_never_misreads_another_table():
    found = fit("y ~ g")
    with pytest.raises(gbp.InputError, match="'lake', which is not a level"):
        gbp.loglik(NETWORK, TABLE | {"g": ["lake", *TABLE["g"][1:]]}, found)
    rows = np.flatnonzero(np.array(TABLE["g"]) != "cave")
    part = {name: np.array(column)[rows] for name, column in TABLE.items()}
    left = np.array(found.residuals()["residual"])[rows]
    want = gbp.loglik(NETWORK, {"taxon": part["taxon"], "e": left}, gbp.Brownian(found.sigma))
    assert gbp.loglik(NETWORK, part, found) == pytest.approx(want)
    with pytest.raises(gbp.InputError, match="has slopes for"):
        gbp.loglik(NETWORK, TABLE, found.model.to_dict() | {"slopes": {"gmarsh": 1}})
    with pytest.raises(gbp.InputError, match="formula"):
        gbp.reference.loglik(NETWORK, TABLE, found)
    with pytest.raises(gbp.InputError, match="with se cannot"):
        gbp.simulate(NETWORK, fit(None, response="y", se={"y": "se"}))


def test_states_after_a_regression_are_labelled():
    with pytest.warns(gbp.InputWarning, match="adjusted for x, g"):
        states = gbp.ancestral(NETWORK, TABLE, fit("cbind(y, z) ~ x * g"), flat_root=True)
    assert states.traits == ("y adjusted for x, g", "z adjusted for x, g")
