"""`--correct`, and the corrected row of `compare`."""

import pytest

from gbp.suite import example

FILES = example.NETWORK, example.TRAITS


def test_compare_has_a_corrected_row(run):
    rows = run("compare --json").json()["methods"]
    corrected = rows["corrected"]
    assert corrected["approximate"] and corrected["energy"] == rows["loopy"]["loglik"]
    assert corrected["deviation"] < 1e-9 < rows["loopy"]["deviation"]


def test_fit_and_loglik_state_the_error(run):
    exact = run("fit --json --out fit.json", *FILES).json()["loglik"]
    for command in "fit", "loglik --params fit.json":
        line = f"{command} --method loopy --correct -k 3"
        result = run(f"{line} --json", *FILES).json()
        assert result["approximate"] and abs(result["energy"] - exact) > 1e-3
        assert result["loglik"] == pytest.approx(exact, abs=1e-7)
        text = run(line, *FILES).out
        assert "approximate" in text and f"error {result['error']:.2g})" in text


def test_it_needs_the_loopy_method_and_a_sound_value(refusal):
    assert "add --method loopy" in refusal("fit net.nwk one.csv --correct")
    assert "add --method loopy" in refusal("loglik net.nwk one.csv --params one.json --correct 1")
    assert "after the files" in refusal("fit --method loopy --correct net.nwk one.csv")
    assert "positive number" in refusal("fit net.nwk one.csv --method loopy --correct 0")
