"""Ancestral states say what they are."""

import io
import warnings

import pytest

import gbp
from tests.zoo import BM, NETWORK, data

COLUMNS = data(BM, missing=False)


def test_states_after_a_regression_are_named_as_adjusted(tmp_path):
    fit = gbp.fit(NETWORK, COLUMNS, response="y1", predictors=["y0"])
    with pytest.warns(gbp.InputWarning, match="not on the scale of the observed y1"):
        states = gbp.ancestral(NETWORK, COLUMNS, fit, flat_root=True)
    assert states.traits == ("y1 adjusted for y0",)
    assert states.to_dict()["adjusted_for"] == ["y0"]
    first = COLUMNS["y1"][0] - fit.coef[1] * COLUMNS["y0"][0]
    assert states.nodes[COLUMNS["taxon"][0]]["mean"] == pytest.approx([first])
    states.to_csv(text := io.StringIO())
    assert {line.split(",")[1] for line in text.getvalue().splitlines()[1:]} == {*states.traits}
    states.plot(tmp_path / "states.svg", "y1")
    assert "y1 adjusted for y0" in (tmp_path / "states.svg").read_text()


def test_a_fixed_root_warns_that_its_interval_is_empty():
    with pytest.warns(gbp.InputWarning, match="its interval is empty"):
        states = gbp.ancestral(NETWORK, COLUMNS, BM)
    assert (states.lower[0] == states.upper[0]).all()


@pytest.mark.parametrize(("root", "flat_root"), [("fixed", True), ({"variance": 1}, False)])
def test_another_root_has_an_interval_and_no_warning(root, flat_root):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        states = gbp.ancestral(NETWORK, COLUMNS, BM | {"root": root}, flat_root=flat_root)
    assert (states.lower[0] < states.upper[0]).all()
    assert states.traits == ("y0", "y1")
