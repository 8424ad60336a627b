"""Negative lengths on reading, and hybrid tips on writing."""

import re

import networkx
import pytest
from numpy.testing import assert_allclose

from gbp.cli import main
from gbp.errors import InputError, InputWarning
from gbp.io import format_network, from_networkx, parse_network
from tests.io.samples import covariance, fingerprint, write

NEGATIVE = "((A:1,B:-0.25):1,(C:3,D:3):-0.5);"
HYBRID_TIP = "((A:2,B#H1:1::0.6):1,(B#H1:1::0.4,C:2):1);"


@pytest.mark.parametrize("height", [1e-12, 1, 1e12])
def test_rounding_is_relative_to_the_height(height, recwarn):
    assert parse_network(f"(A:{height},B:{-2e-16 * height});").length.tolist() == [height, 0]
    assert not recwarn
    with pytest.raises(InputError, match=r"above B.*--clip-negative-lengths"):
        parse_network(f"(A:{height},B:{-1e-6 * height});")


def test_clipping_reports_the_number_and_the_largest():
    with pytest.warns(InputWarning, match=r"set 2 negative lengths to zero; the largest was -0\.5"):
        network = parse_network(NEGATIVE, clip_negative_lengths=True)
    assert network.length.tolist() == [1, 1, 0, 0, 3, 3]


def test_clipping_by_other_routes(tmp_path, capsys):
    path = str(write(tmp_path, NEGATIVE))
    assert main(["info", path]) == 2
    assert main(["info", path, "--clip-negative-lengths"]) == 0
    assert "set 2 negative lengths" in capsys.readouterr().err
    graph = networkx.DiGraph([(0, 1, {"length": 2}), (0, 2, {"length": -1})])
    with pytest.warns(InputWarning, match="set 1 negative length to"):
        assert from_networkx(graph, clip_negative_lengths=True).length.tolist() == [2, 0]


def test_a_hybrid_tip_is_written_below_its_hybrid():
    network = parse_network(HYBRID_TIP)
    assert network.tip_of["B"] in network.hybrids
    text = format_network(network)
    assert "(B:0)#H1" in text
    assert "B#" not in text
    assert fingerprint(parse_network(text)) == fingerprint(network)
    as_others_read_it = parse_network(re.sub(r"\[&[^]]*\]", "", text))
    assert as_others_read_it.n_nodes == network.n_nodes + 1
    assert_allclose(covariance(as_others_read_it), covariance(network))
