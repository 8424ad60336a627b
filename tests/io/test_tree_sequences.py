"""Tree sequences of tskit, made by hand and simulated by msprime."""

import sys

import msprime
import numpy as np
import pytest
import tskit
import tszip
from numpy.testing import assert_allclose

from gbp import limits
from gbp.errors import InputError, InputWarning, TooLargeError
from gbp.io import parse_network, read_network
from tests.io.samples import covariance, fingerprint, write
from validation import tree_sequences

pytestmark = pytest.mark.filterwarnings("ignore::gbp.errors.InputWarning")

SAMPLE = 1
HALF = msprime.NODE_IS_RE_EVENT
# Nodes are (flags, time), and edges (left, right, parent, child). Nodes 4 and 5 are both roots.
NODES = [(SAMPLE, 0), (SAMPLE, 0), (HALF, 1), (HALF, 1), (0, 2), (0, 4)]
EDGES = [(0, 3, 2, 0), (3, 10, 3, 0), (0, 3, 4, 2), (0, 10, 4, 1), (3, 10, 5, 3)]
JOINED = [*EDGES, (0, 5, 5, 4), (5, 10, 5, 4)]
NETWORK = parse_network("((1:2,(0:1)#H1:1::0.3):2,#H1:3::0.7);")


def save(folder, nodes=NODES, edges=JOINED, time_units="generations"):
    tables = tskit.TableCollection(10)
    tables.time_units = time_units
    for flags, time in nodes:
        tables.nodes.add_row(flags, time)
    for edge in edges:
        tables.edges.add_row(*edge)
    tables.sort()
    tables.tree_sequence().dump(folder / "arg")
    return folder / "arg"


def test_a_recombination_is_one_hybrid_that_averages_its_parents(tmp_path):
    with pytest.warns(InputWarning, match="average their parents.*not the additive model"):
        network = read_network(save(tmp_path))
    assert (network.format, len(network.hybrids)) == ("tskit", 1)
    assert_allclose(covariance(network), covariance(NETWORK))


def test_several_roots_descend_from_one_at_the_time_of_the_oldest(tmp_path):
    with pytest.warns(InputWarning, match="2 roots, nodes 4, 5.*oldest, 4"):
        network = read_network(save(tmp_path, edges=EDGES))
    assert_allclose(covariance(network), covariance(NETWORK))


def test_a_sample_without_edges_is_a_root(tmp_path):
    network = read_network(save(tmp_path, [*NODES, (SAMPLE, 0)]))
    assert_allclose(covariance(network)[-1], [0, 0, 4])


def test_a_sampled_ancestor_gets_a_tip_and_a_tree_no_warning(tmp_path, recwarn):
    nodes = [(SAMPLE, 0), (SAMPLE, 1), (SAMPLE, 0), (0, 3)]
    path = save(tmp_path, nodes, [(0, 10, 1, 0), (0, 10, 3, 1), (0, 10, 3, 2)])
    assert_allclose(covariance(read_network(path)), [[3, 2, 0], [2, 2, 0], [0, 0, 3]])
    assert not recwarn


def test_half_of_a_recombination_may_be_a_coalescence(tmp_path):
    """Sample 6 joins node 2, and so inherits nothing through its partner, node 3."""
    path = save(tmp_path, [*NODES, (SAMPLE, 0)], [*JOINED, (0, 3, 2, 6)])
    expected = parse_network("((1:2,(6:1,0#H1:1::0.3):1):2,(0#H1:1::0.7):3);")
    assert_allclose(covariance(read_network(path)), covariance(expected))


def test_uncalibrated_times(tmp_path):
    with pytest.warns(InputWarning, match="uncalibrated"):
        read_network(save(tmp_path, time_units="uncalibrated"))


def test_tszip(tmp_path, monkeypatch):
    plain = save(tmp_path)
    tszip.compress(tskit.load(plain), packed := tmp_path / "packed")
    assert fingerprint(read_network(packed)) == fingerprint(read_network(plain))
    for path in plain, packed:
        with pytest.raises(InputError, match="damaged"):
            read_network(write(tmp_path, path.read_bytes()[:500]))
    for package, path in ("tszip", packed), ("tskit", plain):
        monkeypatch.setitem(sys.modules, package, None)
        with pytest.raises(InputError, match=rf"needs {package}: pip install {package}$"):
            read_network(path)


def test_the_limit_applies_to_a_tszip_file_after_decompression(tmp_path, monkeypatch):
    tables = tskit.load(save(tmp_path)).dump_tables()
    tables.nodes.append_columns(flags=np.zeros(200_000, np.uint32), time=np.zeros(200_000))
    tszip.compress(tables.tree_sequence(), packed := tmp_path / "packed")
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2 * packed.stat().st_size)
    with pytest.raises(TooLargeError, match="after decompression"):
        read_network(packed)


@pytest.mark.parametrize("kind", ["default", "full ARG"])
def test_compare_agrees_on_a_simulation(kind, tmp_path):
    outcome = tree_sequences.run(kind, 1, tmp_path)
    assert outcome.passed, outcome.remarks
