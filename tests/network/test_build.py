"""The builder's rules."""

from math import inf, nan

import pytest
from numpy.testing import assert_allclose

from gbp.errors import InputError, InputWarning
from gbp.network import build_network


def build(edges, **options):
    """Edges are (parent, child, length, gamma), and nodes are numbered alphabetically."""
    parent, child, length, gamma = zip(*edges, strict=True)
    labels = sorted({*parent, *child})
    ends = [[labels.index(name) for name in names] for names in (parent, child)]
    return build_network(labels, *ends, length, gamma, **options)


def hybrid(*gammas, **options):
    return build([("R", "A", 1, nan), *(("R", "H", 1, gamma) for gamma in gammas)], **options)


def test_parents_come_first_and_a_valid_order_is_kept():
    assert build([("z", "y", 1, 1), ("y", "a", 1, 1), ("z", "b", 1, 1)]).labels == tuple("zyab")
    assert build([("a", "c", 1, 1), ("b", "d", 1, 1), ("a", "b", 1, 1)]).labels == tuple("abcd")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ((0.3, nan), (0.3, 0.7)),
        ((0, 1), (0, 1)),
        ((0.33, 0.33, 0.33), (1 / 3, 1 / 3, 1 / 3)),
        ((0.49, 0.49), (0.5, 0.5)),
        ((1.01, nan), (1, 0)),
        ((0.5, nan, nan), (0.5, nan, nan)),
    ],
)
def test_gammas_are_completed(given, expected):
    network = hybrid(*given)
    assert_allclose(network.gamma, (1, *expected))


def test_other_sums_need_rescaling():
    with pytest.raises(InputError, match=r"f, line 1: hybrid H.*0\.8.*--rescale-gamma"):
        hybrid(0.2, 0.6, source="f", locate=lambda edge: f"line {edge}")
    assert_allclose(hybrid(0.2, 0.6, rescale_gamma=True).gamma, (1, 0.25, 0.75))
    for gammas in (0, 0), (1.5, nan), (-0.5, 1.5):
        with pytest.raises(InputError, match="gamma"):
            hybrid(*gammas, rescale_gamma=True)


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([("R", "A", 1, 1), ("S", "B", 1, 1)], "2 roots, expected one: R, S"),
        ([("R", "X", 1, 0.5), ("X", "Y", 1, 1), ("Y", "X", 1, 0.5)], "cycle through [XY], [XY]"),
        ([("X", "X", 1, 1)], "cycle through X"),
        ([("R", "A", -1, 1)], "above A has a negative length"),
        ([("R", "A", inf, 1)], "above A has an infinite length"),
        ([("R", "A", 1, 0.5)], "A has one parent"),
        ([("R", "", 1, 1)], "tip below R has no name"),
    ],
)
def test_faults_are_named(edges, message):
    with pytest.raises(InputError, match=message):
        build(edges)


def test_faulty_arrays():
    with pytest.raises(InputError, match="duplicate tip name A"):
        build_network(["", "A", "A"], [0, 0], [1, 2], [1, 1], [1, 1])
    with pytest.raises(InputError, match="numbered 0 to 1"):
        build_network(["", "A"], [0], [2], [1], [1])
    with pytest.raises(InputError, match="shapes"):
        build_network(["", "A"], [0], [1], [1, 1], [1])


def test_a_stem_is_dropped_unless_it_ends_in_a_tip():
    with pytest.warns(InputWarning, match="length 2"):
        network = build([("O", "R", 2, 1), ("R", "A", 1, 1), ("R", "B", 1, 1)])
    assert network.labels == ("R", "A", "B")
    assert build([("R", "A", 1, 1)]).labels == ("R", "A")
