"""Formulas and factors, from data frames, dicts and files."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

import gbp
from tests.analysis.dense import dummies, problem

NETWORK, TABLE = problem(0)
FRAME = pd.DataFrame(TABLE)
BY_HAND = gbp.fit(
    NETWORK,
    TABLE | dict(zip("ab", dummies(TABLE, "marsh", "reef"), strict=True)),
    response="y",
    predictors=["a", "b"],
)
CODES = [{"cave": 2, "marsh": 10, "reef": 30}[g] for g in TABLE["g"]]


def fit(formula, **columns):
    return gbp.fit(NETWORK, TABLE | columns, formula=formula)


def from_file(frame, folder, **options):
    frame.to_csv(folder / "a.csv", index=False)
    return gbp.read_traits(folder / "a.csv", **options)


@pytest.mark.filterwarnings("ignore:.*ignored the columns")
@pytest.mark.parametrize("how", [{"formula": "y ~ g"}, {"response": "y", "predictors": ["g"]}])
def test_text_is_a_factor(how, tmp_path):
    polars = pl.DataFrame(TABLE)
    kinds = TABLE, FRAME, polars, polars.cast({"g": pl.Categorical}), polars.to_arrow()
    for table in *kinds, from_file(FRAME, tmp_path), from_file(FRAME, tmp_path, network=NETWORK):
        found = gbp.fit(NETWORK, table, **how)
        assert found.names == ("(Intercept)", "gmarsh", "greef")
        assert found.coef == pytest.approx(BY_HAND.coef)
        assert gbp.loglik(NETWORK, table, found) == pytest.approx(BY_HAND.loglik)


@pytest.mark.filterwarnings("ignore:.*ignored the columns")
def test_the_booleans_of_get_dummies(tmp_path):
    frame = pd.get_dummies(FRAME, columns=["g"], drop_first=True)
    for table in frame, frame.to_dict("list"), from_file(frame, tmp_path):
        found = gbp.fit(NETWORK, table, response="y", predictors=["g_marsh", "g_reef"])
        assert found.names[1] == "g_marshTRUE" and found.coef == pytest.approx(BY_HAND.coef)


def test_a_category_of_integers_is_not_one_slope(tmp_path):
    frame = FRAME.assign(g=pd.Categorical(CODES))
    for table in frame, TABLE | {"g": frame.g}, from_file(frame, tmp_path, factors=["g"]):
        found = gbp.fit(NETWORK, table, response="y", predictors=["g"])
        assert found.names == ("(Intercept)", "g10", "g30")
        assert found.coef == pytest.approx(BY_HAND.coef)
    assert gbp.loglik(NETWORK, from_file(frame, tmp_path), found) == pytest.approx(found.loglik)
    assert fit("y ~ factor(g)", g=CODES).coef == pytest.approx(BY_HAND.coef)
    assert fit("y ~ g", g=CODES).names == ("(Intercept)", "g")


def test_categories_keep_their_order_and_lose_unused_levels():
    g = pd.Categorical(TABLE["g"], ["reef", "lake", "cave", "marsh"])
    assert fit("y ~ g", g=g).names == ("(Intercept)", "gcave", "gmarsh")


def test_none_is_a_level_and_other_doubts_are_told():
    assert fit("y ~ g", g=[g.replace("reef", "none") for g in TABLE["g"]]).names[-1] == "gnone"
    with pytest.warns(gbp.InputWarning, match="'unknown' in g is taken as missing"):
        assert fit("y ~ g", g=["unknown", None, *TABLE["g"][2:]]).n_dropped == 2
    with pytest.warns(gbp.InputWarning, match="two levels"):
        fit("y ~ g", g=["Reef", *TABLE["g"][1:]])


def test_labels_that_look_alike_are_one_level():
    spellings = iter(["r\u00e9 ef", " re\u0301\u00a0ef "] * 4)
    g = [next(spellings) if g == "reef" else g for g in TABLE["g"]]
    assert fit("y ~ g", g=g).coef == pytest.approx(BY_HAND.coef)


def test_a_mistyped_number_makes_no_factor_unless_that_is_asked_for():
    g = [{2: "2", 10: "10", 30: "3O"}[code] for code in CODES]
    with pytest.raises(gbp.InputError, match="'3O', expected a finite number"):
        fit("y ~ g", g=g)
    assert fit("y ~ factor(g)", g=g).coef == pytest.approx(BY_HAND.coef)


@pytest.mark.parametrize("name", ["body mass", "class", "a`b\\", "x (mm) ~ 2", "log", "größe", "1"])
def test_any_name_serves_in_backticks(name):
    spelt = "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"
    found = fit(f"y ~ {spelt} + log({spelt})", **{name: TABLE["x"]})
    assert found.names[1] == name and found.coef == pytest.approx(fit("y ~ x + log(x)").coef)
    table = TABLE | {name: TABLE["g"]}
    saved = gbp.fit(NETWORK, table, response="y", predictors=[name]).to_dict()
    assert gbp.loglik(NETWORK, table, saved) == pytest.approx(BY_HAND.loglik)


@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("x:g + g", "(Intercept) gmarsh greef x:gcave x:gmarsh x:greef"),
        ("g/x", "(Intercept) gmarsh greef gcave:x gmarsh:x greef:x"),
        ("g*h", "(Intercept) gmarsh greef hv gmarsh:hv greef:hv"),
        ("0 + g:h", "gcave:hu gmarsh:hu greef:hu gcave:hv gmarsh:hv greef:hv"),
        ("x + h + g - 1", "x hu hv gmarsh greef"),
        ("(x + z + h)^2 - z:h", "(Intercept) x z hv x:z x:hv"),
        ("I(x**2) + I(x/a.b)", "(Intercept) I(x^2) I(x/a.b)"),
    ],
)
def test_terms_are_coded_and_named_as_in_r(right, names):
    assert fit(f"y ~ {right}", h=["u", "v"] * 12, **{"a.b": TABLE["z"]}).names == (*names.split(),)


def test_arithmetic_has_its_usual_precedence():
    x = TABLE["x"]
    want = fit("y ~ w", w=-(x**2) + 2 * np.log(x + 1) / 3)
    assert fit("y ~ I(-x^2 + 2*log(x+1)/3)").coef == pytest.approx(want.coef)


@pytest.mark.parametrize(
    "term",
    [
        "open('ran', 'w')",
        "I(open(x))",
        "{open('ran', 'w')}",
        "__import__(x)",
        "np.log(x)",
        "x.tofile(x)",
        "I(x)(x)",
        "I(x[0])",
        "I(lambda: x)",
        "I(x if x else x)",
        "I(*x)",
        "I(x, x)",
        "I((x)(x))",
        "log(x, base=2)",
        "I(x * * 2)",
    ],
)
def test_other_python_is_refused_wherever_it_comes_from(term, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved = fit("y ~ log(x)").to_dict()
    saved["params"]["variables"]["formula"] = f"y ~ {term}"
    for attempt in lambda: fit(f"y ~ {term}"), lambda: fit(f"{term} ~ x"):
        with pytest.raises(gbp.InputError, match="the formula"):
            attempt()
    with pytest.raises(gbp.InputError, match="the formula"):
        gbp.model_from_dict(saved)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "mention"),
    [
        ("y", "one ~"),
        ("y ~ .", "Name each column"),
        ("y ~ body mass", "backticks"),
        ("y ~ x^2", "inside I"),
        ("y ~ 2:x", "inside I"),
        ("y ~ x +", "cannot read its terms"),
        ("y ~ (x", "brackets"),
        ("y + z ~ x", "cbind"),
        ("y ~ y", "twice"),
        ("y ~ Y", "two traits are named y"),
        ("y ~ 0", "neither"),
        ("g ~ x", "expected a finite number"),
        ("y ~ g + log(g)", "holds labels"),
        ("y ~ log(z)", r"log\(z\) has no finite value for t\d+: z is -"),
        ("y ~ w", "no column is named w"),
        ("y ~ factor(x)", "another level in every row"),
        ("y ~ x + I(2*x)", "collinear"),
        ("y ~ I(9^9^9^9 * x)", "no finite value"),
        ("y ~ (x + z + g)^99", "more than 10,000 terms"),
        ("y ~ " + "*".join(f"x{i}" for i in range(40)), "more than 10,000 terms"),
        ("y ~ I(" + "-" * 5000 + "x)", "too long"),
        ("y ~ " + "(" * 5000 + "x" + ")" * 5000, "too long"),
    ],
    ids=lambda text: text[:20],
)
def test_a_faulty_formula_is_explained(formula, mention):
    with pytest.raises(gbp.InputError, match=mention):
        fit(formula)


@pytest.mark.parametrize(
    ("options", "mention"),
    [
        ({"formula": "y ~ x", "response": "y"}, "one or the other"),
        ({"formula": "log(y) ~ x", "se": {"y": "se"}}, "scale that is fitted"),
        ({"response": "y", "se": {"y": "z"}}, "standard error of 0 or more"),
        ({"response": "y", "se": "se"}, "expected {trait: column}"),
        ({"response": "y", "summaries": {"y": {"sd": "se", "n": "x"}}}, "count of individuals"),
        ({"formula": "cbind(y, z) ~ x", "summaries": {"y": {"sd": "se", "n": "n"}}}, "covary"),
        ({"response": "y", "hybrid_shifts": ["H9"]}, "no hybrid is named"),
        ({"response": "y", "hybrid_shifts": True}, '"common"'),
    ],
)
def test_faulty_errors_and_shifts_are_explained(options, mention):
    with pytest.raises(gbp.InputError, match=mention):
        gbp.fit(NETWORK, TABLE | {"n": [3] * 24}, **options)


def test_only_a_formula_imports_its_libraries():
    script = """
import sys, gbp
network = gbp.parse_network("((A:1,B:1):1,(C:1,D:1):1);")
table = {"taxon": list("ABCD"), "y": [1, 2, 4, 7], "x": [1, 3, 2, 5]}
gbp.fit(network, table)
gbp.fit(network, table, response="y", predictors=["x"])
print(*{"formulaic", "pandas", "matplotlib", "gbp.analysis", "gbp.models.formula"} & {*sys.modules})
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == []
