"""The outside collections of users' files, through the command line."""

import json

import pytest

from gbp.cli import main
from tests.support import EXACT, INPUTS, SHARED, needs_shared

CASES = [
    case | {"folder": folder}
    for folder in (INPUTS, SHARED / "field")
    if folder.is_dir()
    for case in json.loads((folder / "expected.json").read_text(encoding="utf-8"))
] or [{}]


@needs_shared
@pytest.mark.parametrize("case", CASES, ids=lambda c: f"{c.get('network')}+{c.get('traits')}")
def test_expected_value_or_message(case, tmp_path, capsys):
    params = tmp_path / "params.json"
    params.write_text(json.dumps({"model": "bm", "mu": [0, 0], "sigma": [[1, 0], [0, 1]]}))
    files = [str(case["folder"] / case[key]) for key in ("network", "traits")]
    status = main(["loglik", *files, "--params", str(params), "--json", *case.get("options", [])])
    out, err = capsys.readouterr()
    if case["expect"] == "error":
        assert status == 2
        message = err.replace(files[0], "").replace(files[1], "").lower()
        assert any(word in message for word in case["mentions"])
    else:
        expected = CASES[0]["expect"] if case["expect"] == "same" else case["expect"]
        assert status == 0, err
        assert json.loads(out)["loglik"] == pytest.approx(expected["loglik"], abs=EXACT)
