"""The optional changes to a network, through the readers' options."""

import pytest
from numpy.testing import assert_allclose

from gbp.errors import InputError
from gbp.io import format_network, parse_network


def test_suppressing_joins_chains_and_keeps_hybrids():
    text = "((((A:1):2):4,(#H1:1::0.25):2):1,(B:1)#H1:5::0.75);"
    network = parse_network(text, suppress_degree_two=True)
    assert format_network(network) == "((A:7.0,(B:1.0)#H1:3.0::0.25):1.0,#H1:5.0::0.75);"
    assert parse_network(text).n_nodes == network.n_nodes + 3


def test_zero_lengths_rise_to_the_smallest_positive_one():
    network = parse_network("(A:0,B:0.5,C:2,D);", raise_zero_lengths=True)
    assert format_network(network) == "(A:0.5,B:0.5,C:2.0,D);"
    with pytest.raises(InputError, match="no edge has a positive length"):
        parse_network("(A:0,B:0);", raise_zero_lengths=True)


def test_filling_changes_only_what_is_absent():
    network = parse_network("(A:0,B#H1:::0.5,#H1:3,#H1);", fill_lengths=2, fill_gammas=True)
    assert_allclose(network.length, [0, 2, 3, 2])
    assert_allclose(network.gamma, [1, 0.5, 0.25, 0.25])
    for length in -1, float("nan"), "long":
        with pytest.raises(InputError, match="length to fill in"):
            parse_network("(A,B);", fill_lengths=length)
