"""Laws of the readers and writers, on seeded random input."""

import math
import random
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from gbp.errors import InputError
from gbp.io import (
    Traits,
    format_network,
    from_networkx,
    match_traits,
    parse_network,
    read_network,
    read_traits,
    to_networkx,
    write_network,
    write_traits,
)
from gbp.network import build_network
from tests.io.samples import SPELLINGS, fingerprint, write
from tests.io.test_tables import VARIANTS

pytestmark = pytest.mark.filterwarnings("ignore::gbp.errors.InputWarning", "error::RuntimeWarning")

seeded = settings(derandomize=True, deadline=None, max_examples=100, database=None)
names = st.one_of(
    st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=6),
    st.text("H1#'\"[](),:; _=-.\t\r\n", min_size=1, max_size=5),
    st.sampled_from(["H1", "H2", "#H1", "a#H1", "NA", "1", "0.5", "node1", "x #0.5", "from"]),
)
lengths = st.floats(0, 1e300) | st.just(math.nan)


@st.composite
def networks(draw):
    """Any shape: polytomies, parallel edges, hybrid tips, repeated labels and absent numbers."""
    n = draw(st.integers(3, 10))
    edges = [(0, 1, 1.0), (0, 2, 1.0)]
    for v in range(3, n):
        parents = draw(st.lists(st.integers(0, v - 1), min_size=1, max_size=3))
        weights = np.array([draw(st.integers(1, 9)) for _ in parents], dtype=float)
        weights /= weights.sum() if draw(st.booleans()) else math.nan
        edges += [(u, v, weight) for u, weight in zip(parents, weights, strict=True)]
    parent, child, gamma = zip(*edges, strict=True)
    labels = draw(st.lists(names, min_size=n, max_size=n, unique=True))
    for v in set(parent):  # a hybrid keeps its label, since the format would give it one
        choices = labels if child.count(v) > 1 else ["", *labels]
        labels[v] = draw(st.sampled_from([c for c in choices if c or child.count(v) < 2]))
    return build_network(labels, parent, child, [draw(lengths) for _ in edges], gamma)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("round_trip") / "file"


@seeded
@given(network=networks())
@example(network=build_network(["", "1", "\r"], [0, 0], [1, 2], [0, 0], [1, 1]))
@example(network=build_network(["#H1", "#H1", "a#H1"], [0, 0], [1, 2], [1, 1], [1, 1]))
@example(network=build_network(["", "A", "B", "A"], [0, 0, 1], [1, 2, 3], [math.nan] * 3, [1] * 3))
def test_writing_and_reading_a_network_is_lossless(network, path):
    write_network(network, path)
    assert fingerprint(read_network(path)) == fingerprint(network)
    assert fingerprint(parse_network(format_network(network))) == fingerprint(network)
    assert fingerprint(from_networkx(to_networkx(network))) == fingerprint(network)


@seeded
@given(
    taxa=st.lists(names, min_size=1, max_size=5),
    headings=st.lists(names.filter(lambda n: n == n.strip()), min_size=1, max_size=3, unique=True),
    data=st.data(),
)
def test_writing_and_reading_traits_is_lossless(taxa, headings, data, path):
    numbers = st.floats(allow_infinity=False)
    values = [[data.draw(numbers) for _ in headings] for _ in taxa]
    write_traits(Traits(taxa, headings, values), path)
    read = read_traits(path)
    assert (read.taxa, read.names) == (tuple(taxa), tuple(headings))
    assert_array_equal(read.values, values)


def damaged(content, count):
    """Truncations of a file, and copies with a few pieces deleted, inserted or repeated."""
    content = content if isinstance(content, bytes) else content.encode()
    rng = random.Random(content)
    inserts = [*(bytes([b]) for b in b"(),:;[]'\"#=-.\n\r\t {}&%e09\0\xff"), b"inf", b"1e308", b""]
    for _ in range(count):
        yield content[: rng.randrange(len(content))]
        mutant = bytearray(content)
        for _ in range(rng.randint(1, 3)):
            at, other = rng.randrange(len(mutant)), rng.randrange(len(mutant))
            piece = rng.choice([*inserts, *[mutant[other : other + rng.randrange(20)]] * 8])
            mutant[at : at + rng.choice([0, 0, 1, 1, 5])] = piece
        yield bytes(mutant)


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_damaged_network_is_valid_or_refused(name, tmp_path):
    for content in damaged(SPELLINGS[name], 60):
        try:
            network = read_network(write(tmp_path, content))
        except InputError:
            continue
        assert (network.parent < network.child).all()
        assert (np.diff(network.parent_ptr)[1:] > 0).all()
        assert len(set(network.taxa) - {""}) == len(network.tips)
        assert not ((network.length < 0) | np.isinf(network.length) | (network.gamma < 0)).any()
        total = np.bincount(network.child, network.gamma)[1:]
        assert np.allclose(total[~np.isnan(total)], 1)


@pytest.mark.parametrize("name", VARIANTS)
def test_a_damaged_table_is_valid_or_refused(name, network, tmp_path):
    for content in damaged(VARIANTS[name], 25):
        with suppress(InputError):
            matched = match_traits(network, read_traits(write(tmp_path, content)))
            assert np.isin(matched.node, network.tips).all()
            assert matched.values.shape == (len(matched.node), len(matched.names))
            assert not np.isinf(matched.values).any()
