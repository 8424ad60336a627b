"""Trait tables as users have them, and matching them to tips."""

import re
import unicodedata
import warnings

import numpy as np
import openpyxl
import pandas
import pytest
from numpy.testing import assert_array_equal

from gbp.errors import InputError, InputWarning
from gbp.io import Traits, as_traits, match_traits, parse_network, read_traits
from tests.io.samples import CSV, TAXA, VALUES, write

pytestmark = pytest.mark.filterwarnings("ignore::gbp.errors.InputWarning")

HEADER, *ROWS = CSV.splitlines()
SEMICOLONS = CSV.replace(",", ";").replace(".", ",")


def lines(header, row):
    return "\n".join([header, *(row.format(text, i=i) for i, text in enumerate(ROWS, 1))])


VARIANTS = {
    "clean": CSV,
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", " | "),
    "aligned": CSV.replace(",", "    "),
    "decimal commas": SEMICOLONS,
    "spaces and decimal commas": SEMICOLONS.replace(";", " "),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', SEMICOLONS).replace(";", " , "),
    "declared separator": "sep=;\r\n" + SEMICOLONS,
    "mac line ends": CSV.replace("\n", "\r"),
    "utf-16": CSV.replace(",", "\t").encode("utf-16"),
    "title": "Table 2: birds, measured in 2019\n\n" + CSV,
    "padded title": "Birds,,\n,,\n" + CSV + ",,\n\n",
    "title above spaces": "Wing and bill of 5 birds\n" + CSV.replace(",", " "),
    "comments": "# units: cm, log\n" + CSV + "# the end\n",
    "commented header": "#" + CSV,
    "trailing separators": lines(HEADER, "{},"),
    "empty columns": lines(f",{HEADER},,notes", ",{},,"),
    "write.table": lines("wing,bill", "{}").replace(",", " "),
    "write.csv": lines('"",' + HEADER, '"{i}",{}'),
    "write.table with row numbers": lines(HEADER, '"{i}",{}').replace(",", " "),
    "text columns": lines("name,code,wing,bill,note", 'bird {i}x,{},"seen 3, 4; or 5 times"'),
    "no header": "\n".join(ROWS),
    "short row": CSV.replace(",NA", ""),
    "loose names": CSV.upper().replace("_", " ").replace("\nB", "\n  B"),
    "minus sign": CSV.replace("-", "\N{MINUS SIGN}"),
    **{f"missing as {x}": CSV.replace("NA", x) for x in ["", "?", ".", "n/a", "#N/A", "NaN", "-"]},
}


def assert_clean(network, data):
    matched = match_traits(network, data)
    assert matched.to_dict(network)["taxon"] == TAXA
    assert_array_equal(matched.values, VALUES)


@pytest.mark.parametrize("name", VARIANTS)
def test_variants_give_the_clean_table(name, network, tmp_path):
    path = write(tmp_path, VARIANTS[name])
    assert_clean(network, read_traits(path))
    assert_clean(network, read_traits(path, network))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("0.75", "0.75 cm"), "line 3: bill of Bubo_rex is '0.75 cm'"),
        (CSV.replace("1.5,-0.25", "c. 1.5,<1"), "line 2: wing of Ardea_nana is 'c. 1.5'"),
        (CSV.replace("0.75", "Inf"), "finite"),
        (CSV.replace("0.75", "7_5"), "7_5"),
        (CSV.replace("0.75", "0,75"), "line 3: 4 fields"),
        ("taxon,wing\nBubo_rex,1,5\nBubo_vagus,2,25\n", "decimal commas"),
        (SEMICOLONS.replace("0,75", "0.75"), "mixes decimal commas"),
        ("taxon\twing\nBubo_rex\t1,250\nBubo_vagus\t980\n", "1,250.*--decimal"),
        ("taxon;wing\nBubo_rex;1.250\nBubo_vagus;9,5\n", "1.250.*--decimal"),
        (CSV.replace(",NA", "").replace(",", " "), "line 5: only 2"),
        (CSV.replace("Bubo_rex", '"Bubo_rex'), "line 3: a quote"),
        (CSV.replace("bill", "wing"), "two traits are named wing"),
        (CSV.replace("Bubo_rex", "Bubo_rax"), r"line 3.*Bubo_rax' \(the nearest tip is Bubo_rex"),
        (CSV.replace("Bubo_rex", ""), "line 3.*without a name"),
        ("a,b,x\nBubo_rex,Bubo_vagus,1\nBubo_vagus,Bubo_rex,2\n", "--taxon-column"),
        ("taxon,colour\nBubo_rex,brown\n", "no column of numbers"),
        ("taxon,x\nFelis,1\n", "no column matches"),
        (HEADER, "no rows"),
        ("\n".join(TAXA), "1 column"),
        (b"\xd0\xcf\x11\xe0", "old Excel"),
    ],
)
def test_faults_are_named(text, message, network, tmp_path):
    with pytest.raises(InputError, match=f"faulty.*{message}"):
        match_traits(network, read_traits(write(tmp_path, text, "faulty")))


@pytest.mark.parametrize(
    ("cells", "decimal", "values"),
    [
        ("1,250\t980", ".", [1250, 980]),
        ("1,250\t980", ",", [1.25, 980]),
        ("1,250\t9.5", None, [1250, 9.5]),
        ("1.250,5\t1 000", None, [1250.5, 1000]),
        ("1.250,5\t1.000", None, [1250.5, 1000]),
    ],
)
def test_thousands_separators(cells, decimal, values, tmp_path):
    path = write(tmp_path, f"taxon\tx\ty\nA\t{cells}\n")
    assert read_traits(path, decimal=decimal).values.tolist() == [values]


def test_options_choose_the_columns(tmp_path):
    path = write(tmp_path, "id,x,code,y\nA,1,7,2\nB,3,b7,4\n")
    traits = read_traits(path, taxon="code", columns=["Y", "x"])
    assert traits.to_dict() == {"taxon": ["7", "b7"], "y": [2, 4], "x": [1, 3]}
    with pytest.raises(InputError, match="no column is named z; the table has id, x, code, y"):
        read_traits(path, columns=["z"])


def test_numbered_tips_are_found_after_reading(tmp_path):
    network = parse_network("(1:1,2:1,3:1);")
    for text in "x,id\n0.5,3\n1.5,1\n2,2\n", ",id,x\n1,3,0.5\n2,1,1.5\n3,2,2\n":
        matched = match_traits(network, read_traits(write(tmp_path, text)))
        assert matched.to_dict(network) == {"taxon": ["3", "1", "2"], "x": [0.5, 1.5, 2]}


@pytest.mark.parametrize("encoding", ["cp1252", "mac_roman", "cp850", "utf-8"])
def test_code_pages_and_normal_forms(encoding, tmp_path):
    network = parse_network(unicodedata.normalize("NFD", "(Müller:1,Peña:1);"))
    path = write(tmp_path, "taxon,x\nPeña,1\nMüller,2\n".encode(encoding))
    assert match_traits(network, read_traits(path)).node.tolist() == [2, 1]
    assert read_traits(path, encoding=encoding).taxa == ("Peña", "Müller")


def test_loose_matching_never_picks_between_tips():
    network = parse_network("(a_b:1,A_B:1);")
    assert match_traits(network, {"taxon": ["A B", "a_b"], "x": [1, 2]}).node.tolist() == [2, 1]
    with pytest.raises(InputError, match="could be any of the tips a_b, A_B"):
        match_traits(network, {"taxon": ["A_b"], "x": [1]})


def test_nearest_tip_among_many():
    network = parse_network("(" + ",".join(f"Genus_{i:05}" for i in range(5000)) + ");")
    with pytest.raises(InputError, match="nearest tip is Genus_04321"):
        match_traits(network, {"taxon": ["Genus_00001", "Gemus_04321"], "x": [1, 2]})


def test_what_is_left_out_is_said_once(network):
    data = {"taxon": ["Bubo_rex", "Bubo_rex", "Felis"], "x": [1, 2, 3], "site": ["a", "b", "c"]}
    with warnings.catch_warnings(record=True, action="always") as caught:
        matched = match_traits(network, data, drop_unmatched=True)
        assert match_traits(network, matched) is matched
    assert matched.values.tolist() == [[1], [2]]
    for warning, name in zip(caught, ["site", "Felis", "Ardea_nana"], strict=True):
        assert name in str(warning.message)


def test_tables_in_memory(network):
    traits = Traits(TAXA, ["wing", "bill"], VALUES)
    columns = traits.to_dict()
    assert columns["bill"][3] is None
    frame = pandas.DataFrame(columns)
    for data in traits, columns, frame, frame.set_index("taxon"), frame.convert_dtypes():
        assert_clean(network, data)
        assert_clean(network, as_traits(data))
    filtered = frame.set_axis([9, 4, 7, 1, 0])
    assert as_traits(filtered).names == ("wing", "bill")
    assert as_traits(frame.set_index("taxon")["bill"]).names == ("bill",)
    assert match_traits(network, frame, columns=["bill"]).values.shape == (5, 1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: as_traits([1, 2]),
        lambda: as_traits({"taxon": ["A"], "x": [1, 2]}),
        lambda: as_traits({"A": 1.0, "B": 2.0}),
        lambda: as_traits({"taxon": ["A"], "x": [np.inf]}),
        lambda: Traits(["A"], ["x"], [[1, 2]]),
        lambda: Traits(["A"], ["x"], [["big"]]),
    ],
)
def test_faulty_tables_in_memory(make):
    with pytest.raises(InputError):
        make()


def test_workbooks(network, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "birds.xlsx"
    book.active.append(["Read me first"])
    sheet = book.create_sheet("data")
    for row in ["Birds"], [], [None, *HEADER.split(",")]:
        sheet.append(row)
    for taxon, values in zip(TAXA, VALUES, strict=True):
        sheet.append([None, taxon, *(None if np.isnan(x) else x for x in values)])
    book.save(path)
    with pytest.warns(InputWarning, match="sheet data"):
        assert_clean(network, read_traits(path))
    with pytest.raises(InputError, match="no sheet is named other"):
        read_traits(path, sheet="other")
    with pytest.raises(InputError, match="damaged"):
        read_traits(write(tmp_path, path.read_bytes()[:-30]))
    sheet["C5"] = "=1+1"  # saved without its value
    book.save(path)
    with pytest.raises(InputError, match="line 5: wing of Bubo_rex is '=1"):
        read_traits(path)
