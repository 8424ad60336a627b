"""The outside collections of users' files, as they are and as other programs save them again."""

import csv
import io
import json
import re

import openpyxl
import pytest

from gbp.cli import main
from gbp.io import read_network
from tests.support import EXACT, INPUTS, SHARED, needs_shared

FIELD = SHARED / "field"
CASES = [
    case | {"folder": folder}
    for folder in (INPUTS, FIELD)
    if folder.is_dir()
    for case in json.loads((folder / "expected.json").read_text(encoding="utf-8"))
]
NUMBER = re.compile(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?")

pytestmark = needs_shared


def cases(keep=lambda case: True):
    chosen = filter(keep, CASES)
    return [pytest.param(case, id=f"{case['network']}+{case['traits']}") for case in chosen]


def is_text(name):
    return not name.endswith((".xlsx", ".gz", "_arg.trees", "roots_a.trees"))


def lines_of(path):
    return path.read_text(encoding="utf-8-sig").splitlines()


def cells_of(path):
    """The cells that a spreadsheet shows of a text table. Numbers are floats."""
    lines = lines_of(path)
    separator = next(mark for mark in "\t;, " if mark in lines[0])
    quoting = csv.QUOTE_NONE if "ditto" in path.name else csv.QUOTE_MINIMAL
    rows = csv.reader(lines, delimiter=separator, quoting=quoting, skipinitialspace=True)

    def value(cell):
        is_number = NUMBER.fullmatch(cell) and ("," not in cell or separator == ";")
        return float(cell.replace(",", ".")) if is_number else cell

    rows = [row[:1] + [value(cell) for cell in row[1:]] for row in rows]
    width = max(map(len, rows))
    return [row + [""] * (width - len(row)) for row in rows]


def as_workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    book.save(content := io.BytesIO())
    return content.getvalue()


def as_text(separator, decimal, encoding):
    def text(cell):
        return cell if isinstance(cell, str) else f"{cell:.15g}".replace(".", decimal)

    def save(rows):
        stream = io.StringIO()
        csv.writer(stream, delimiter=separator).writerows(map(text, row) for row in rows)
        return stream.getvalue().encode(encoding)

    return save


SPREADSHEETS = {
    "xlsx": as_workbook,
    "CSV UTF-8": as_text(",", ".", "utf-8-sig"),
    "European CSV": as_text(";", ",", "cp1252"),
    "Unicode text": as_text("\t", ".", "utf-16"),
}


@pytest.fixture
def check(tmp_path, capsys):
    """Run a case through the command line, with its own files or with others in their place."""
    params = tmp_path / "params.json"
    params.write_text(json.dumps({"model": "bm", "mu": [0, 0], "sigma": [[1, 0], [0, 1]]}))

    def run(case, **content):
        paths = {key: case["folder"] / case[key] for key in ("network", "traits")}
        for key, data in content.items():
            paths[key] = tmp_path / key
            paths[key].write_bytes(data)
        files = list(map(str, paths.values()))
        options = ["--params", str(params), "--json", *case.get("options", [])]
        status = main(["loglik", *files, *options])
        out, err = capsys.readouterr()
        if case["expect"] == "error":
            assert status == 2
            message = err.replace(files[0], "").replace(files[1], "").lower()
            assert any(word in message for word in case["mentions"]), err
        else:
            expected = CASES[0]["expect"] if case["expect"] == "same" else case["expect"]
            assert status == 0, err
            assert json.loads(out)["loglik"] == pytest.approx(expected["loglik"], abs=EXACT)

    return run


@pytest.mark.parametrize("case", cases())
def test_expected_value_or_message(case, check):
    check(case)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("case", cases())
def test_saved_on_windows(case, encoding, check):
    texts = {
        key: "".join(line + "\r\n" for line in lines_of(case["folder"] / case[key]))
        for key in ("network", "traits")
        if is_text(case[key])
    }
    check(case, **{key: text.encode(encoding) for key, text in texts.items()})


@pytest.mark.parametrize("form", SPREADSHEETS)
@pytest.mark.parametrize("case", cases(lambda case: not case["traits"].endswith(("xlsx", "nex"))))
def test_saved_by_a_spreadsheet(case, form, check):
    check(case, traits=SPREADSHEETS[form](cells_of(case["folder"] / case["traits"])))


@pytest.mark.filterwarnings("ignore::gbp.errors.InputWarning")
def test_a_node_of_a_discrete_time_arg_inherits_only_from_its_ancestors():
    network = read_network(FIELD / "dtwf.trees")
    above = {network.labels.index("25")}
    for parent, child in zip(network.parent[::-1], network.child[::-1], strict=True):
        if child in above:
            above.add(parent)
    assert 0 in above
    assert network.labels.index("40") not in above
