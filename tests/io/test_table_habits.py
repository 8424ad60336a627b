"""Tables from the field: ditto marks, split names, units, codes, workbooks and data frames."""

import csv
import datetime
import re
import warnings

import numpy as np
import openpyxl
import pandas
import polars
import pyarrow
import pytest
import xlsxwriter

import gbp
from gbp.cli import main
from gbp.errors import InputError, InputWarning
from gbp.io import Traits, as_traits, match_traits, parse_network, read_traits
from tests.io.samples import CSV, NEWICK, TAXA, VALUES, write
from tests.io.test_tables import HEADER, ROWS, SEMICOLONS, assert_clean, lines

pytestmark = pytest.mark.filterwarnings("ignore::gbp.errors.InputWarning")

COLUMNS = Traits(TAXA, ["wing", "bill"], VALUES).to_dict()
SPLIT = [row.replace("_", ",") for row in ROWS]


def noted(*notes, heading="note", place="{row},{note}"):
    rows = zip([HEADER, *ROWS], [heading, *notes], strict=True)
    return "".join(place.format(row=row, note=note) + "\n" for row, note in rows)


def workbook(folder, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


HABITS = {
    "one ditto": noted("Ash 1990", '"', "a", "b", "c"),
    "two dittos": noted("Ash 1990", '"', '"', "b", "c"),
    "dittos apart": noted("Ash 1990", '"', "a", "b", '"').rstrip(),
    "padded dittos": noted("Ash", ' " ', ' " ', "b", "c"),
    "dittos first": noted("Ash", '"', '"', '"', '"', place="{note},{row}"),
    "dittos side by side": noted("a,b", '","', "a,b", 'a,"', '",b', heading="site,by"),
    "dittos before numbers": noted("a,b", '","', *["a,b"] * 3, heading="s,t", place="{note},{row}"),
    "ditto and quoted note": noted("a", '"', '"Ash, 1990"', '"', "c"),
    "ditto and inches": noted("a", '"', 'about 5"', "b", "c"),
    "ditto and two lines": noted('"one\ntwo"', '"', '"', '"\nthree"', '"\n"'),
    "quoted separators": noted('","', '", and"', '"or,"', '"\nAsh, 1990"', '""""'),
    "quoted phrase": noted('"Pygmy" form', "a", "b", "c", "d"),
    "long field": noted("acgt" * 50_000, "a", "b", "c", "d"),
    "long quoted field": noted('"' + "1 2; " * 50_000 + '"', "a", "b", "c", "d"),
    "genus and species": "\n".join(["Genus,Species,wing,bill", *SPLIT]),
    "species before genus": re.sub(
        r"(?m)^(\w+),(\w+)", r"\2,bird,\1", "\n".join(["genus,species,wing,bill", *SPLIT])
    ),
    "other headings": "\n".join(["Gattung,Art,wing,bill", *SPLIT]),
    "parts and no header": "\n".join(SPLIT),
    "binomials": CSV.replace(",", " ").replace("_", " "),
    "some binomials": CSV.replace(",", " ").replace("o_", "o "),
    "extra field": lines(HEADER, "{},{i}.5"),
    "extra note": lines(HEADER, "{},seen"),
    "extra field after row names": lines(",wing,bill", "{},{i}.5"),
    "extra field after parts": "\n".join(["Genus,Species,wing,bill", *(f"{r},0.5" for r in SPLIT)]),
    **{
        f"units {units}": CSV.replace("bill\n", f"bill\n{units}\n")
        for units in [
            ",mm,furlongs",
            ",-,-",
            "units,log10(g),-",
            "(text),(cm),[1/s]",
            "Latin,cm2,mg/L",
        ]
    },
    "units between spaces": CSV.replace("bill\n", "bill\n,(cm),g\n").replace(",", "  "),
    "units under row names": CSV.replace("taxon,wing,bill", ",wing,bill\nunits,mm,mm"),
}


@pytest.mark.parametrize("form", ["as is", "tabs", "windows"])
@pytest.mark.parametrize("name", HABITS)
def test_habits_give_the_clean_table(name, form, network, tmp_path):
    text = HABITS[name].replace(",", "\t") if form == "tabs" else HABITS[name]
    path = write(tmp_path, "\ufeff" + text.replace("\n", "\r\n") if form == "windows" else text)
    limit = csv.field_size_limit()
    for traits in read_traits(path), read_traits(path, network):
        assert_clean(network, traits)
        assert traits.names == ("wing", "bill") or "no header" in name
    assert csv.field_size_limit() == limit


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (HABITS["units ,mm,furlongs"], "line 2: skipped 'mm furlongs' as a row of units"),
        (HABITS["extra field"], "the last column has no heading"),
        (noted("a", '"about', "b", '5"', "c"), "line 3: a cell in quotes runs to line 5"),
        (CSV.replace("NA", "-999"), "--missing=-999"),
        ("id x\nA 7 1.5\nB 8 2.5\n", "read as R's row names"),
    ],
)
def test_what_was_chosen_is_said(text, warning, tmp_path):
    with pytest.warns(InputWarning, match=warning):
        read_traits(write(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("0.75", '"').replace("NA", '"'), "line 3: bill of Bubo_rex is '\"'"),
        (CSV.replace("1.5,-0.25", "long,short"), "line 2: wing of Ardea_nana is 'long'"),
        (HABITS["units ,mm,furlongs"].replace("0.75", "x"), "line 4: bill of Bubo_rex"),
        (CSV.replace(",", " ").replace("0.75", "0.75 3"), "line 3: 4 fields"),
        (noted("3", '"4,17"', "5", "", "6", heading="refs"), "refs seems to hold lists.*--traits"),
        (noted("3", '"4,17,9"', "5", "", "6", heading="refs"), "refs of Bubo_rex.*--traits"),
        (HABITS["genus and species"].replace("rex", "rax"), "'Bubo rax' .the nearest tip"),
    ],
)
def test_faults_are_not_taken_for_habits(text, message, network, tmp_path):
    with pytest.raises(InputError, match=message):
        match_traits(network, read_traits(write(tmp_path, text), network))


def test_names_of_one_two_and_three_words(tmp_path):
    network = parse_network("(Out:1,A_b:1,A_b_c:1,A_b_d:1,A_b_e:1);")
    spaced = "taxon x\nA b 2\nOut 1\nA b c 3\nA b d 4\nA b e 5\n"
    split = "genus,species,ssp,x\nA,b,NA,2\nOut,,,1\nA,b,c,3\nA,b,d,4\nA,b,e,5\n"
    for text in spaced, split:
        data = match_traits(network, read_traits(write(tmp_path, text)))
        assert data.node.tolist() == data.values[:, 0].tolist() == [2, 1, 3, 4, 5]


def test_the_parts_of_a_name_can_be_given_or_left_apart(network, tmp_path):
    path = write(tmp_path, HABITS["genus and species"])
    assert read_traits(path).taxa[0] == "Ardea nana"
    for taxon in "Genus,Species", ["genus", "species"]:
        assert_clean(network, read_traits(path, taxon=taxon))
    genera = parse_network("(Ardea:1,Bubo:1,Corvus:1,Dacelo:1);")
    assert match_traits(genera, read_traits(path)).node.tolist() == [1, 2, 2, 3, 4]
    assert_clean(network, read_traits(write(tmp_path, HABITS["binomials"]), network, taxon="taxon"))


@pytest.mark.parametrize(
    ("text", "missing"),
    [
        *((CSV.replace("NA", cell), -999) for cell in ["-999", "-999.000", "-9.99E+02", " -999 "]),
        *((SEMICOLONS.replace("NA", cell), "-999") for cell in ["-999,00", "-999.0", "-999,000"]),
        (CSV.replace("NA", '"-9,999"'), [-999, -9999]),
        (CSV.replace("NA", "No Data"), "no data"),
        (CSV.replace("NA", "Inf"), ["x", "inf"]),
    ],
)
def test_codes_for_missing_values(text, missing, network, tmp_path):
    with warnings.catch_warnings(action="error"):
        assert_clean(network, read_traits(write(tmp_path, text), missing=missing))


def test_a_code_is_neither_a_taxon_nor_a_heading(tmp_path):
    traits = read_traits(write(tmp_path, ",a,b\nx,x,x\n0,0,2\nz,1,x\n"), missing=["x", 0])
    assert traits.to_dict() == {
        "taxon": ["x", "0", "z"],
        "a": [None, None, 1],
        "b": [None, 2, None],
    }
    with pytest.raises(InputError, match="expected text or a number"):
        read_traits(write(tmp_path, CSV), missing=[None])


def test_the_command_takes_codes(tmp_path, capsys):
    params = write(tmp_path, '{"model": "bm", "mu": [0, 0], "sigma": [[1, 0], [0, 1]]}', "p")
    command = ["loglik", str(write(tmp_path, NEWICK, "net")), "--params", str(params)]
    assert main([*command, str(write(tmp_path, CSV))]) == 0
    expected = capsys.readouterr().out
    table = str(write(tmp_path, CSV.replace("NA", "-9.0")))
    for codes in ["--missing=-9,x"], ["--missing", "-9,x"]:
        assert main([*command, table, *codes]) == 0
        assert capsys.readouterr().out == expected


@pytest.mark.parametrize(
    "text",
    [
        lines("wing,bill,", "{}"),
        lines("species,wing,bill,", "{i},{}"),
        "\n".join(["species,wing,bill,", *(f"{row.partition(',')[0]},{row}" for row in ROWS)]),
        "\n".join(["taxon,wing,bill,", *SPLIT]),
    ],
)
def test_a_header_that_a_spreadsheet_shifted(text, network, tmp_path):
    with pytest.warns(InputWarning, match="moved one column to the right"):
        traits = read_traits(write(tmp_path, text), network)
    assert match_traits(network, traits).to_dict(network) == COLUMNS


@pytest.mark.parametrize(
    ("text", "taxon"),
    [
        (lines("taxon,wing,bill,", "{},{i}.5"), None),
        (lines("bird,wing,bill,", "{},seen"), None),
        (lines("bird,wing,bill,", "{},{i}.5"), "bird"),
        (lines("id,bird,wing,bill,", "{i},{},{i}.5"), None),
    ],
)
def test_an_unnamed_last_column_is_no_shift(text, taxon, network, tmp_path):
    traits = read_traits(write(tmp_path, text), network, taxon=taxon, columns=["wing", "bill"])
    assert traits.to_dict() == COLUMNS


def test_a_dropped_taxon_is_named_once(network):
    data = {"taxon": [*["Felis"] * 9, "Canis", *TAXA], "x": range(15)}
    with pytest.warns(InputWarning, match="have no tip: Felis, Canis$"):
        match_traits(network, data, drop_unmatched=True)


def test_the_decimal_mark_applies_to_a_workbooks_text_alone(tmp_path):
    path = workbook(tmp_path, [["taxon", "x"], ["A", 1.125], ["B", "4,250"], ["C", 0.5]])
    assert read_traits(path, decimal=",").values.ravel().tolist() == [1.125, 4.25, 0.5]
    assert read_traits(path, decimal=".").values.ravel().tolist() == [1.125, 4250, 0.5]
    with pytest.raises(InputError, match=r"line 3: '4,250' in x .*--decimal"):
        read_traits(path)
    path = workbook(tmp_path, [["taxon", "x", "refs"], ["A", 0.5, 3], ["B", 1.5, "4,17"]])
    with pytest.raises(InputError, match=r"refs seems to hold lists.*--traits"):
        read_traits(path)


@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize("results", [(0, 0), ("", ""), (0, 1)])
def test_formulas_need_their_results(mode, results, tmp_path):
    path = tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path) as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        for i, row in enumerate([["taxon", "x", "log"], ["A", 1], ["B", 10]]):
            sheet.write_row(i, 0, row)
        for i, result in enumerate(results, 2):
            sheet.write_formula(f"C{i}", f"=LOG10(B{i})", None, result)
    assert read_traits(path, columns=["x"]).values.tolist() == [[1], [10]]
    if any(results):
        assert read_traits(path).values.tolist() == [[1, 0], [10, 1]]
    else:
        with pytest.raises(InputError, match=r"line 2: log of A is '=LOG10.B2.', a formula"):
            read_traits(path)


def test_a_sheet_of_nothing_but_formulas(tmp_path):
    with pytest.raises(InputError, match="a formula that was never computed"):
        read_traits(workbook(tmp_path, [["taxon", "x"], ["A", "=1+1"], ["B", "=2+2"]]))


def test_arrow_tables_and_lazy_frames(network):
    model = gbp.Brownian(np.eye(2))
    for data in [
        pyarrow.table(COLUMNS),
        pyarrow.record_batch(COLUMNS),
        pyarrow.table(COLUMNS | {"taxon": pyarrow.array(TAXA).dictionary_encode()}),
        pyarrow.Table.from_pandas(pandas.DataFrame(COLUMNS, index=[9, 4, 7, 1, 0])),
        polars.DataFrame(COLUMNS),
        polars.LazyFrame(COLUMNS),
    ]:
        assert_clean(network, data)
        assert gbp.loglik(network, data, model) == gbp.loglik(network, COLUMNS, model)


def dated_tables():
    counts = np.arange(5)
    for unit in "Y", "D", "s", "ns", "ps":
        for kind in "datetime64", "timedelta64":
            yield COLUMNS | {"when": counts.astype(f"{kind}[{unit}]")}
            yield COLUMNS | {"when": [*counts.astype(f"{kind}[{unit}]")[:4], np.nan]}
    stamps = pandas.Series(counts.astype("datetime64[ns]"))
    for when in stamps, stamps.dt.tz_localize("UTC"), stamps.dt.to_period("Y"), stamps - stamps:
        yield pandas.DataFrame(COLUMNS | {"when": when})
        yield pandas.DataFrame(COLUMNS | {"when": when.astype("category")})
    for kind in polars.Date, polars.Time, polars.Datetime("ns"), polars.Duration("ns"):
        frame = polars.DataFrame(COLUMNS | {"when": polars.Series(counts).cast(kind)})
        yield from (frame, frame.to_arrow())
    yield COLUMNS | {"when": [datetime.date(2020, 1, 1), *[None] * 4]}


@pytest.mark.parametrize("data", list(dated_tables()))
def test_a_date_is_never_a_trait(data):
    with pytest.warns(InputWarning, match=r"when \(dates or times\)"):
        assert as_traits(data).names == ("wing", "bill")
