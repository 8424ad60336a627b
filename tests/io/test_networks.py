"""Reading networks in each format, and what is said about faulty files."""

import bz2
import gzip
import lzma

import networkx
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gbp import limits
from gbp.errors import InputError, InputWarning, TooLargeError
from gbp.io import format_network, from_networkx, parse_network, read_network, to_networkx
from tests.io.samples import (
    ADMIXTOOLS,
    DOT,
    NEWICK,
    NEXUS,
    QPGRAPH,
    SPELLINGS,
    TAXA,
    covariance,
    fingerprint,
    write,
)

pytestmark = pytest.mark.filterwarnings("ignore::gbp.errors.InputWarning")


def test_fields_mean_length_and_gamma(network):
    assert network.taxa == tuple(TAXA)
    assert [edge[2:] for edge in network.edges() if edge[1] == "H1"] == [(1.5, 0.6), (0.5, 0.4)]
    assert covariance(network)[1, 1] == pytest.approx(0.36 * 2.5 + 0.16 * 2.5 + 1.5)


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_network(name, network, tmp_path):
    read = read_network(write(tmp_path, SPELLINGS[name]))
    assert sorted(read.taxa) == TAXA
    assert_allclose(covariance(read), covariance(network))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_encodings_and_compression(encoding, compress, tmp_path):
    path = write(tmp_path, compress("(Müller:1,Œuf:2);".encode(encoding)))
    assert read_network(path).taxa == ("Müller", "Œuf")


@pytest.mark.parametrize("text", [NEXUS, ADMIXTOOLS, QPGRAPH, DOT, SPELLINGS["snaq"]])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_line_ends(text, line_end):
    assert fingerprint(parse_network(text.replace("\n", line_end))) == fingerprint(
        parse_network(text)
    )


def test_several_networks(recwarn):
    text = "(A,B);(C,D);, with -loglik 2 (second)\n (E,F);\n"
    assert [parse_network(text, i).taxa[0] for i in (0, 1, -1)] == ["A", "C", "E"]
    assert not recwarn
    with pytest.warns(InputWarning, match="first of 3"):
        assert parse_network(text).taxa == ("A", "B")
    with pytest.raises(InputError, match="no network has index 3"):
        parse_network(text, 3)


@pytest.mark.parametrize(
    ("text", "taxa"),
    [
        ("(O'Brien:1,d'Urville:1);", ("O'Brien", "d'Urville")),
        ("('it''s (a); [b]':1,two words:1);", ("it's (a); [b]", "two words")),
        ("(frog#1:1,toad#1:1,'newt#H1':1);", ("frog#1", "toad#1", "newt#H1")),
        ("((A:1,'B b'#H1:1::0.5):1,#H1:1);", ("A", "B b")),
        ("(007:1,1e3:1);", ("007", "1e3")),
    ],
)
def test_names_are_kept_as_written(text, taxa):
    assert parse_network(text).taxa == taxa


def test_bpp_samples_have_lengths_and_not_ages():
    network = parse_network("((A #0.01: 1, B #0.01: 1) #0.02: 2, C #0.01: 3) #0.03;")
    assert network.taxa == ("A", "B", "C")
    assert network.length.tolist() == [2, 1, 1, 3]


@pytest.mark.parametrize(
    "text",
    [
        "((A,(C)H[&phi=0.3])S,(H,B)T)R;",
        "((A,(C)H)S,(H,B)T)R;",
        "from,to\nR,S\nR,T\nS,A\nS,H\nT,H\nT,B\nH,C\n",
        "root R\nedge a R S\nedge b R T\nedge c S A\nedge d T B\nedge e H C\nadmix H S T\n",
        "digraph { R -> S -> A; R -> T -> B; S -> H [style=dotted]; T -> H [style=dotted]; H -> C}",
    ],
)
def test_a_topology_can_be_read_but_has_no_likelihood(text):
    network = parse_network(text)
    assert (sorted(network.taxa), len(network.hybrids)) == (["A", "B", "C"], 1)
    with pytest.raises(InputError, match="no length"):
        network.require_complete()


def test_a_sampled_ancestor_gets_a_tip():
    network = parse_network("label x Old\nedge a R x 1\nedge b x A 2\nedge c R B 1\n")
    assert_allclose(covariance(network), [[3, 0, 1], [0, 1, 0], [1, 0, 1]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("taxon,x\nA,1\n", "found no network"),
        ("((A:1,B:1):1,\nC:1", r"line 2, .*1 '\(' still open"),
        ("(A:1,B:1)):1;", "unbalanced"),
        ("(A,B)\n(C,D);", "comma or semicolon is missing"),
        ("(A:1,B:1x);", "line 1, column 6: the length above B is '1x'"),
        ("(A:1_0,B:1);", "expected a number"),
        ("(A:1 B:1,C:1);", "expected a number"),
        ("(A:1:2:3:4,B);", "too many colons"),
        ("(A:0,5,B:1,25);", "decimal commas"),
        ("(A:1,'B:1);", "column 6: this quote is never closed"),
        ("(A:1,B[x:1);", "comment is never closed"),
        ("(A:1,:1);", "has no name"),
        ("(A:1,#H1:1);", "H1 appears only once"),
        ("((A)#H1,(B)#H1);", "children twice"),
        ("((A,#H1),#H1);", "neither children nor"),
        ("((A)x#H1,y#H1);", "both x and y"),
        ("((A,Y[&phi=0.3])X,(B,X[&phi=0.1])Y)R;", "cycle"),
        ("#NEXUS\nbegin taxa; end;", "no tree or network"),
        ("#NEXUS\nbegin trees; translate 1 A 2 B; tree t = (1,2);", "TRANSLATE"),
        (ADMIXTOOLS.replace("3.5", "-3.5"), "line 7: the edge above Dacelo_tardus has a negative"),
        (ADMIXTOOLS.replace("3.5", "x"), r"is 'x', expected a finite number \(read as ADMIX"),
        (ADMIXTOOLS.replace("admix", "edge"), "type must be admix"),
        (QPGRAPH.replace("admix", "mixad"), "line 15: found 'mixad"),
        (DOT[:-3], "the file ends"),
        (DOT.replace("3500", "3.5"), "whole number"),
        (b"\x00\x01\x02\xff" * 9, "binary"),
        (gzip.compress(NEWICK.encode())[:-9], "damaged"),
    ],
)
def test_faults_are_named(text, message, tmp_path):
    with pytest.raises(InputError, match=f"faulty.*{message}"):
        read_network(write(tmp_path, text, "faulty"))


def test_unreadable_paths(tmp_path):
    for path in tmp_path, tmp_path / "absent":
        with pytest.raises(InputError, match="cannot read"):
            read_network(path)


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    for content in b" " * 1001, gzip.compress(b" " * 1001):
        with pytest.raises(TooLargeError, match="after decompression"):
            read_network(write(tmp_path, content))
    monkeypatch.setattr(limits, "MAX_NODES", 5)
    for text in NEWICK, ADMIXTOOLS:
        with pytest.raises(TooLargeError, match="limit is 5"):
            parse_network(text)


def test_depth_and_breadth_need_no_recursion():
    n = 20_000
    ladder = "(" * n + "t:1.0" + "".join(f",t{i}:1.0):1.0" for i in range(n))[:-4] + ";"
    star = "(" + ",".join(f"t{i}:1.0" for i in range(n)) + ");"
    for text in ladder, star:
        assert format_network(parse_network(text)) == text


def test_networkx(network):
    assert fingerprint(from_networkx(to_networkx(network))) == fingerprint(network)
    graph = networkx.DiGraph([(0, 1, {"t": 2}), (0, "B")])
    read = from_networkx(graph, length="t")
    assert read.taxa == ("1", "B")
    assert_allclose(read.length, [2, np.nan])
    with pytest.raises(InputError, match="directed"):
        from_networkx(graph.to_undirected())
