"""Files are replaced whole, and names stay text."""

import csv
import io

import pytest

import gbp
from gbp.errors import InputError
from gbp.io import printable, read_json, replace_file, write_csv
from tests.io.samples import write


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = write(tmp_path, "old")
    with pytest.raises(KeyboardInterrupt), replace_file(path) as file:
        file.write("new")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_replacing_keeps_links_and_permissions(tmp_path):
    path, link = write(tmp_path, "old"), tmp_path / "link"
    path.chmod(0o600)
    link.symlink_to(path)
    with replace_file(link, "wb") as file:
        file.write(b"new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)


def test_an_unwritable_path_is_bad_input(tmp_path):
    for path in tmp_path, tmp_path / "absent" / "out.csv":
        with pytest.raises(InputError, match="cannot write"):
            write_csv(path, ["x"], [])


def test_names_are_not_formulas_and_numbers_stay_numbers():
    stream = io.StringIO()
    write_csv(stream, ["=a", "x"], [["@b", -1.5], ["-c, d", None]])
    rows = list(csv.reader(stream.getvalue().splitlines()))
    assert rows == [["'=a", "x"], ["'@b", "-1.5"], ["'-c, d", "NA"]]


def test_printable():
    assert printable("Müller \x1b[2J\n\u202e") == "Müller \\x1b[2J\\n\\u202e"


def test_read_json(tmp_path):
    assert read_json(write(tmp_path, '{"µ": 1}'.encode("utf-16"))) == {"µ": 1}
    faults = {'{\n "a": 1,}': "line 2, column", '{"a":1,"a":2}': "twice", "[" * 10**5: "deeply"}
    for text, message in faults.items():
        with pytest.raises(InputError, match=f"input.*{message}"):
            read_json(write(tmp_path, text))


def test_a_table_is_what_its_name_promises(tmp_path):
    traits = {"taxon": ["a", "b"], "x": [1.5, 2.0]}
    gbp.write_traits(traits, tmp_path / "t.TSV")
    assert (tmp_path / "t.TSV").read_text() == "taxon\tx\na\t1.5\nb\t2.0\n"
    with pytest.raises(gbp.InputError, match=r"cannot write \.xlsx files"):
        gbp.write_traits(traits, tmp_path / "t.xlsx")
    assert not (tmp_path / "t.xlsx").exists()
