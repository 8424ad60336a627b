"""NEXUS matrices of continuous characters."""

import pytest

from gbp.errors import InputError, InputWarning
from gbp.io import read_traits
from tests.io.samples import write

EXPECTED = {"taxon": ["A_a", "B b", "C"], "wing": [1.5, -2, 0.03], "bill": [4, None, 4]}
TAXA = "BEGIN TAXA; TITLE birds; DIMENSIONS NTAX=3; TAXLABELS A_a 'B b' C; END;\n"
ROWS = "A_a 1.5 4\n'B b' -2 ?\nC 3E-2 4"


def block(rows=ROWS, form="", extra="CHARLABELS wing bill;", size="NTAX=3 NCHAR=2", kind="DATA"):
    head = f"BEGIN {kind}; DIMENSIONS {size}; FORMAT DATATYPE = Continuous {form}; {extra}"
    return f"{head}\nMATRIX\n{rows}\n;\nEND;\n"


def characters(rows, form="", extra="CHARLABELS wing bill;"):
    return TAXA + block(rows, form, extra, size="NCHAR=2", kind="CHARACTERS")


def read(folder, blocks, **options):
    return read_traits(write(folder, "#NEXUS\n" + blocks), **options)


FILES = {
    "data": block(),
    "lower case and CRLF": block().replace("MATRIX", "matrix").replace("\n", "\r\n"),
    "comments": "[by; hand]"
    + block("[ wing\nbill ]\n" + ROWS.replace("1.5", "1.5[it's [a] guess]")),
    "wrapped": block(ROWS.replace("5 4", "5\n  4")),
    "one line": block().replace("\n", " "),
    "interleaved": block("A_a 1.5\n'B b' -2\nC .03\n\nA_a 4\nB_b ?\nC 4", "INTERLEAVE"),
    "not interleaved": block(ROWS.replace("\n", " "), "INTERLEAVE=NO GAP=-"),
    "own symbols": block(ROWS.replace("?", "x"), "MISSING=X"),
    "a number as a symbol": block(ROWS.replace("?", "-99.0"), "MISSING=-99"),
    "match character": block(ROWS.replace("2 4", "2 ."), "MATCHCHAR=."),
    "state labels": characters(ROWS, extra="CHARSTATELABELS 2 bill /, 1 'wing';"),
    "no labels": characters("1.5 4 -2 ? .03 4", "NOLABELS"),
    "transposed": characters("wing 1.5 -2 .03\nbill 4 ? 4", "TRANSPOSE", ""),
    "linked numbers": characters(
        "1 1.5 4\n2 -2 ?\n3 .03 4", extra="LINK TAXA = Birds; CHARLABELS wing bill;"
    ).replace("BEGIN CHAR", "BEGIN TAXA; TITLE other; TAXLABELS X Y Z; END; BEGIN CHAR"),
    "items": block("A_a (9 1.5) (9, 4)\n'B b' (9 -2) ?\nC (9 .03)(9 4)", "ITEMS=(MAX AVERAGE)"),
    "eliminated": block(
        "A_a 1.5 7 7 4\n'B b' -2 7 7 ?\nC .03 7 7 4",
        extra="ELIMINATE 2 - 3; CHARLABELS wing _ _ bill;",
        size="NCHAR=4",
    ),
    "among other blocks": block("A 01").replace("Continuous", "standard")
    + block()
    + "BEGIN TREES; TREE t = (A_a,C); END;",
}


@pytest.mark.filterwarnings("ignore:.*ignored its other ITEMS")
@pytest.mark.parametrize("name", FILES)
def test_layouts_give_the_same_table(name, tmp_path):
    assert read(tmp_path, FILES[name]).to_dict() == EXPECTED


def test_one_of_several_matrices(tmp_path):
    blocks = block(extra="") + block(extra="TITLE 'the second'; CHARLABELS wing bill;")
    with pytest.warns(InputWarning, match="one of 2; --sheet"):
        assert read(tmp_path, blocks).names == ("character1", "character2")
    for sheet in "The_second", "2":
        assert read(tmp_path, blocks, sheet=sheet).to_dict() == EXPECTED
    with pytest.raises(InputError, match="no matrix is named x; it has 1, the second"):
        read(tmp_path, blocks, sheet="x")


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        (block().replace("Continuous", "DNA"), "DATATYPE=CONTINUOUS; it has DATATYPE='dna'"),
        ("BEGIN TREES; TREE t = (A,B); END;", "no MATRIX"),
        (block(ROWS.replace(" ?", "")), "line 5: the row 'B b' does not have the 2 values"),
        (block(ROWS.replace("'", "")), "line 5: the row 'B'.*in quotes"),
        (block(ROWS.replace("?", "big")), "line 5: bill of B b is 'big'"),
        (block(ROWS.replace("?", "(1 2)")), r"bill of B b is '\(1 2\)'"),
        (block(ROWS + " 5", "INTERLEAVE"), "line 6: the row 'C'"),
        (block(size="NTAX=4 NCHAR=2"), "has 3 rows, expected 4"),
        (block("        ", size="NCHAR=2"), "has 0 rows"),
        (block(size="NTAX=3"), "NCHAR"),
        (block(size="NCHAR=999999999"), "NCHAR"),
        (block(size="NCHAR=two"), "NCHAR is 'two'"),
        (block(form="ITEMS=(MIN MAX)"), "no AVERAGE"),
        (block(form="TRANSPOSE"), "TAXLABELS"),
        (block().partition("\n;")[0], "cut short"),
    ],
)
def test_faults_are_named(blocks, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, blocks)


def test_a_single_item_that_is_no_average_gets_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="each entry is a taxon's VARIANCE"):
        assert read(tmp_path, block(form="ITEMS=VARIANCE")).to_dict() == EXPECTED
