"""Large files are read without a string for each word, and give what small ones give."""

import csv
import math
import random
import struct
import warnings
from decimal import Decimal, localcontext
from io import StringIO

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import gbp
from gbp.errors import InputError
from gbp.io import decimals, match_traits, read_network, read_traits, words
from gbp.io.tables import names
from gbp.io.tables.plain import has_content, plain_rows
from gbp.io.words import Words, holds
from tests.io.samples import SPELLINGS, TAXA, write
from tests.io.test_properties import damaged
from tests.io.test_tables import VARIANTS


def settled(texts, mark="."):
    """The numbers that the kernel reads, and NaN for those that it leaves."""
    cut = Words.cut(";".join(texts), ";")
    return decimals.read_decimals(cut, lambda rest: np.full(len(rest), np.nan), mark)


def bits(numbers):
    return np.asarray(numbers, dtype=float).view(np.int64)


def random_floats(rng, count):
    return [math.ldexp(rng.uniform(-1, 1), rng.randint(-500, 500)) for _ in range(count)]


@pytest.mark.parametrize("form", ["{!r}", "{:.6f}", "{:.15g}", "{:.18e}", "{:+.30E}", "{:.25f}"])
def test_numbers_as_programs_write_them_are_read_to_the_bit(form):
    rng = random.Random(1)
    numbers = [rng.gauss(0, 10 ** rng.randint(-8, 8)) for _ in range(10_000)]
    numbers += [] if "f" in form else random_floats(rng, 10_000)
    texts = [form.format(x) for x in numbers]
    read = settled(texts)
    is_read = ~np.isnan(read)
    assert is_read.mean() > 0.99
    assert_array_equal(bits(read[is_read]), bits(list(map(float, texts)))[is_read])


def test_numbers_near_half_way_between_two_floats_are_right_or_left():
    rng = random.Random(2)
    texts = ["9007199254740993", "9007199254740993.000000000000000000001", "1e23", "8.5e-21"]
    with localcontext(prec=1000):
        for x in random_floats(rng, 1000):
            half_way = (Decimal(x) + Decimal(math.nextafter(x, math.inf))) / 2
            texts += [f"{half_way:.{digits}e}" for digits in range(16, 40)]
    read = settled(texts)
    is_read = ~np.isnan(read)
    assert 0.3 < is_read.mean() < 0.7
    assert_array_equal(bits(read[is_read]), bits(list(map(float, texts)))[is_read])


def test_a_word_is_read_only_if_python_reads_it_alike():
    rng = random.Random(3)
    characters = "0011599..eE+-_ ,dnN\u0663"
    texts = ["".join(rng.choices(characters, k=rng.randint(0, 6))) for _ in range(50_000)]
    texts += ["-0", "-0.0e5", "1e400", "1e-400", "0" * 300, "1e0005", "0." + "0" * 90 + "1e-150"]
    read = [(t, x) for t, x in zip(texts, settled(texts).tolist(), strict=True) if x == x]
    assert len(read) > 5000
    for text, number in read:
        assert "_" not in text
        assert struct.pack("d", number) == struct.pack("d", float(text))


def test_the_decimal_mark_is_the_one_given():
    assert_array_equal(settled(["1,25", "1.25", "-,5e1"], ","), [1.25, np.nan, -5])


def test_plain_python_reads_the_same_numbers():
    texts = [*map(repr, random_floats(random.Random(4), 200)), "1" * 40, "-.5E+3", "x", ""]
    cut = Words.cut(";".join(texts), ";")
    values = np.empty(len(texts))
    arguments = cut.data, cut.start, cut.stop, ord("."), decimals._powers_of_ten(), values
    decimals._read_all.py_func(*arguments)
    assert_array_equal(values, settled(texts))


@given(texts=st.lists(st.text(st.characters(exclude_characters=",;")), min_size=1, max_size=60))
@example(texts=["\ud800", "\0", "", "é"] * 10_000)
@example(texts=["a" * 100] * 5000)
def test_words_come_back_as_they_were(texts):
    cut = Words.cut(";".join(texts), ",;")
    assert list(cut) == texts
    assert cut[-1] == texts[-1]
    assert list(cut[np.arange(len(texts))[::-1]]) == texts[::-1]
    assert [holds(cut, c) for c in "0a,;"] == [holds(texts, c) for c in "0a,;"]


def test_plain_rows_are_those_of_the_csv_module():
    rng = random.Random(5)
    pieces = ["a", "1", "é", "#", " ", "\t", "\xa0", '"', '"b"', '""', "\r", "\r\n", *",,,,\n\n\n"]
    n_plain = n_quoted = 0
    for _ in range(5000):
        text = "".join(rng.choices(pieces, k=rng.randint(1, 10)))
        if (rows := plain_rows(text, ",")) is not None:
            reader = csv.reader(StringIO(text, newline=""), skipinitialspace=True, strict=True)
            expected = [(row, reader.line_num) for row in reader if has_content(row)]
            assert list(zip(rows, rows.lines.tolist(), strict=True)) == expected
            n_plain += 1
            n_quoted += '"' in text
    assert n_plain > 2000
    assert n_quoted > 200


def outcome(read):
    """All that a user would see: the result or the error, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = repr(read())
        except InputError as error:
            result = str(error)
    return result, [str(warning.message) for warning in caught]


def assert_size_does_not_matter(read, monkeypatch):
    as_small = outcome(read)
    with monkeypatch.context() as patch:
        patch.setattr(words, "MANY", 0)
        assert outcome(read) == as_small


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_network_is_read_alike_at_any_size(name, tmp_path, monkeypatch):
    for content in SPELLINGS[name], *damaged(SPELLINGS[name], 10):
        path = write(tmp_path, content)
        assert_size_does_not_matter(lambda path=path: read_network(path).edges(), monkeypatch)


@pytest.mark.parametrize("name", VARIANTS)
def test_a_table_is_read_alike_at_any_size(name, network, tmp_path, monkeypatch):
    def read():
        return match_traits(network, read_traits(tmp_path / "input")).to_dict(network)

    for content in VARIANTS[name], *damaged(VARIANTS[name], 5):
        write(tmp_path, content)
        assert_size_does_not_matter(read, monkeypatch)


@pytest.mark.parametrize("code", [hash, len, lambda name: ord(name[-2])])
def test_names_that_share_a_hash_are_told_apart(code, network, monkeypatch):
    monkeypatch.setattr(words, "MANY", 0)
    monkeypatch.setattr(names, "hashes_of", lambda texts: np.array(list(map(code, texts))))
    asked = [*TAXA[::-1], "Xubo_rex", "zzz"]
    expected = [network.tip_of.get(name, names.NO_TIP) for name in asked]
    assert names.TipFinder(network).exactly(asked).tolist() == expected


def test_files_that_are_truly_large_come_back_to_the_bit(tmp_path):
    tree = gbp.random_tree(words.MANY, seed=1)
    rng = np.random.default_rng(1)
    tips = rng.permutation(tree.tips)
    values = np.where(rng.random(len(tips)) < 0.1, np.nan, rng.normal(size=len(tips)))
    gbp.write_network(tree, tmp_path / "tree")
    gbp.write_traits(gbp.Traits([tree.labels[v] for v in tips], ["x"], values), tmp_path / "table")

    read = read_network(tmp_path / "tree")
    data = match_traits(read, read_traits(tmp_path / "table"))
    assert gbp.format_network(read) == gbp.format_network(tree)
    assert [read.labels[v] for v in data.node] == [tree.labels[v] for v in tips]
    assert_array_equal(data.values[:, 0], values)
