"""The output of other programs: known by its signs, and then read as that or refused by name."""

import gzip
import json
import warnings

import pytest
from numpy.testing import assert_allclose

from gbp.cli import main
from gbp.errors import InputError, InputWarning
from gbp.io import parse_network, read_network
from tests.io.samples import BPP, NEWICK, SPELLINGS, covariance, write

pytestmark = pytest.mark.filterwarnings("ignore::gbp.errors.InputWarning")

TREE = "((A:1,B:2):3,C:4);"
OTHER = "((A:1,C:1):1,B:2);"


def assert_same(network, newick):
    expected = parse_network(newick)
    assert sorted(network.taxa) == sorted(expected.taxa)
    assert_allclose(covariance(network), covariance(expected))


def nexus(trees, before=""):
    return f"#NEXUS\n{before}\nBEGIN TREES;\n{trees}\nEND;\n"


def taxa(names, title=""):
    return f"BEGIN TAXA; {title and f'TITLE {title};'} TAXLABELS {names}; END;\n"


def data(rows, form=""):
    return f"BEGIN DATA; DIMENSIONS NTAX=3 NCHAR=4; FORMAT {form}; MATRIX\n{rows}\n; END;"


NUMBERED = "TREE t = ((2:1,3:2):3,1:4);"
SMC = "NAMES\tC\tA\tB\nREGION\tchr\t1\t90\nTREE\t1\t40\t((1:1,2:2)3:3[&&NHX:age=2],0:4)4;\n"
GRAPH = "edge x R X 3\nedge a X a 1\nedge b X b 2\nedge c R c 4\n"
R8S = "Reading tree t\n (This age is fixed.)\n[{} DESCRIPTION of tree t]\n\ntree t = {}\n"

TREES = {
    "ARGweaver": [SMC, SMC.replace("\t", " "), "# by hand\n" + SMC],
    "BPP": [
        "((A #0.01: 1, B #0.01: 2) #0.02: 3, C #0.01: 4) #0.03; 3\n",
        "((A #1e-3: 1, B #1e-3: 2) #2e-3: 3, C #1e-3: 4) #3e-3;",
    ],
    "PAML": [
        "((A:1,B:2)#1:3,C#1:4);",
        "((A #1:1,B #2:2):3,C:4);",
        "((A:1,B:2):3 $1,C:4 #2);",
        "3 1\n((A:1,B:2)'#1':3,C:4);",
    ],
    "PhyloNet": [
        f"Results after run #1\n-9.5: {OTHER}\n\nInferred Network #1:\n{TREE}\nTotal: -3\n",
        f"Inferred Network #1:\n{TREE}\nVisualize in Dendroscope : ((A,B),C);\n",
    ],
    "PhyloNet NEXUS": [nexus(f"Tree g = {OTHER}") + f"BEGIN NETWORKS; Network n = {TREE} END;"],
    "r8s": [R8S.format("TREE", TREE), R8S.format("RATO", OTHER) + R8S.format("TREE", TREE)],
    "SIMMAP": ["((A:{x,0.25:y,0.75},B:{y,2}):{x,1:y,1:x,1},C:{x,4});"],
    "SIMMAP NEXUS": [nexus("TREE * t = [&R] ((A:{0,1},B:{0,1:1,1}):{0,3},C:{1,4});")],
    "NEXUS": [
        nexus(NUMBERED, taxa("C A B")),
        nexus("TRANSLATE 2 A;" + NUMBERED, taxa("C A B")),
        nexus("LINK TAXA = 'My birds';" + NUMBERED, taxa("C A B", "my_Birds") + taxa("X Y Z", "b")),
        nexus(NUMBERED, data("C ACGT\nA AC(GT)T\nB AC GT")),
        nexus(NUMBERED, data("C AC\nGT\nA AC\nGT B ACGT")),
        nexus(NUMBERED, data("C AC\nA AC\nB AC\n\nC GT\nA GT\nB GT", "INTERLEAVE")),
    ],
    "qpGraph": [
        "root R\nlabel A a\nlabel B b\nlabel C c\n" + GRAPH,  # input: the taxon comes first
        "root R\nlabel a A\nlabel b B\nlabel c C\n" + GRAPH,  # output: the vertex does
        "vertex R 0\nlabel a A 20\nlabel b B 20\nlabel c C 20\n" + GRAPH.replace("edge", "ledge"),
        "vertex R\nlabel A\nlabel B\nlabel C\n" + GRAPH.upper().replace("3", "3:0.5 lock"),
        "root R\n" + GRAPH.upper().replace(" 3", "") + "edgelock X 3",
        "root R\n" + GRAPH.upper().replace("R C", "Z C") + "edge z R Z zero",
    ],
    "DOT": [
        'digraph G { size = "7.5,10"; R [label="R"]; X [label="X"]; a [label="A"]; B [label="B"];'
        'R -> X [label="3000"]; X -> a [label="1000"]; X -> B [label="2000"]; R -> Z [ ];'
        'Z [label="Z"]; Z -> C [label="4000"]; }'
    ],
    "Newick": [TREE, "(a tree of birds)\n" + TREE, "no data (prior); see\nTree 1: " + TREE],
}


@pytest.mark.parametrize(
    ("name", "text"),
    [pytest.param(n, t, id=f"{n} {i}") for n in TREES for i, t in enumerate(TREES[n])],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_each_program_gives_the_same_tree(name, text, line_end):
    network = parse_network(text.replace("\n", line_end))
    assert network.format == name
    assert_same(network, TREE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SMC.partition("\n")[2], "ARGweaver file needs one NAMES"),
        (SMC.partition("TREE")[0], "ARGweaver file has no TREE"),
        (SMC.replace("\tB", ""), "position in NAMES.*ARGweaver"),
        (SMC.replace("\tB", "\tB\tD"), "3 tips, and NAMES has 4.*ARGweaver"),
        (SMC[:-5], "cut short.*ARGweaver"),
        ("start=0\tend=90\nname\tevent\tage\tpos\tparents\tchildren\n", "arg2smc"),
        ("Species tree network with taus and thetas:\n", "cut short.*BPP"),
        ("((A:1,ghost_H:1)H[&height_95%_HPD={1, 2}]:1,B:2);", "BPP's FakeTree"),
        (f"Results after run #1\n-9.5: {OTHER}\nInferred Network #1:\n", "cut short.*PhyloNet"),
        (nexus(f"Tree g = {TREE}") + "BEGIN PHYLONET; InferNetwork_ML (g) 1; END;", "PhyloNet"),
        (R8S.format("RATO", TREE), "r8s log has no dated tree"),
        ("(A:{x,1:y},B:{x,1});", "SIMMAP"),
        ("TreeMix v. 1.13\n(A:1,B:1);\n", "log of a TreeMix run"),
        (nexus(NUMBERED, taxa("C A")), "3 in the tree is neither"),
        (nexus("LINK TAXA = c;" + NUMBERED, taxa("A B C", "a")), "no TAXA block"),
        (nexus(NUMBERED, data("ACGT ACGT ACGT", "NOLABELS")), "add TAXLABELS"),
        ("root R\nlabel a A\nlabel a B\n" + GRAPH, "labelled A and B.*qpGraph"),
        (GRAPH + "edgelock q 1", "no edge has that name.*qpGraph"),
        ("((A:1,(B:1)#H1:1):1,(H1:1,C:2):1);", "H1 appears only once"),
    ],
)
def test_a_faulty_file_is_refused_by_name(text, message):
    with pytest.raises(InputError, match=message):
        parse_network(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("((A:1,B:1)C:1,C:2);", "a tip and an inner node share the name C"),
        ("((A:1,B#H1:1):1,C:2);", "'#' as part of the name in B#H1"),
        ("((A:1,(B:1)'#H1':1):1,C:2);", "'#' as part of the name"),
        ("((A:1,(B:1)H:1):1,(H:1,C:2):1);", "repeated label H as a hybrid.*no phi"),
        (TREES["PAML"][0], "marks such as #1"),
        (TREES["PhyloNet NEXUS"][0], "read the NETWORKS block"),
        (f"Results after run #1\n-9.5: {TREE}\n", "did not finish"),
        (f"[0.01]{OTHER}\nRank = 0; MAP = -2:{TREE}\n", "start of its chain"),
        (SMC + "SPR\t40\nTREE\t41\t90\t((0:1,2:2)3:3,1:4)4;", "first of 2 local trees"),
        (nexus(NUMBERED, taxa("A B C") + taxa("C A B")), "no LINK chooses"),
        (GRAPH + "admix M X R 1 3\nedge d M D 1", "divided the weights of M"),
    ],
)
def test_what_may_surprise_is_said(text, message):
    with pytest.warns(InputWarning, match=message):
        parse_network(text)


@pytest.mark.parametrize("text", [NEWICK, "((1:1,2:1)1:1,(3:1,100:1)100:1);", SMC, BPP])
def test_an_ordinary_file_gets_no_warning(text):
    with warnings.catch_warnings(action="error"):
        parse_network(text)


def test_numbered_samples_of_argweaver_are_not_permuted():
    text = SMC.replace("C\tA\tB", "2\t0\t1") + "TREE\t41\t90\t((0:1,2:2)3:3,1:4)4;"
    assert_same(parse_network(text), "((0:1,1:2):3,2:4);")
    assert_same(parse_network(text, -1), "((2:1,1:2):3,0:4);")


BPP_LOG = f"""Species tree network:
((Ardea_nana, ((Bubo_rex, Bubo_vagus)B)Z[&phi=0.6])L, ((Z, Corvus_piger)M, Dacelo_tardus)R)O;

Species tree network with taus and thetas:
{BPP}
"""


@pytest.mark.parametrize(
    "text",
    [
        BPP_LOG,
        BPP.replace("[&", "["),
        NEWICK.replace("#H1", "#HAnc-x.1"),
        NEWICK.replace("#H1", "H1"),
        SPELLINGS["qpgraph"].replace("60 40", "0.6 0.4 lock"),
        SPELLINGS["qpgraph"].replace("60 40", "3 2"),
    ],
)
def test_each_program_gives_the_same_hybrid(text):
    assert_same(parse_network(text), NEWICK)


TREEMIX = {
    "edges": "0 1 2 0.8 NOT_MIG 0\n0 9 1 1 NOT_MIG 0\n9 2 3 0.8 NOT_MIG 0\n9 1 7 0.25 MIG 0\n",
    "vertices": "0 NA ROOT NOT_MIG NOT_TIP 0\n1 A NOT_ROOT NOT_MIG TIP 0\n"
    "2 B NOT_ROOT NOT_MIG TIP 0\n9 NA NOT_ROOT MIG NOT_TIP 0\n",
    "treeout": "(A:2,B:4);\n0.25 NA NA NA B:4 A:2\n",
}
TREEOUTS = {
    "plain": TREEMIX["treeout"],
    "-se": TREEMIX["treeout"].replace("NA NA NA", "0.24 0.001 <2.22507e-308"),
    "-se that failed": TREEMIX["treeout"].replace("NA NA NA", "-nan 0 -nan"),
    "-noss": "(A:2.5,B:4.5);\n" + TREEMIX["treeout"],
    "under a title": "# run 1\r\n" + TREEMIX["treeout"].replace("\n", "\r\n"),
    "cut short": "(A:2,B:4);\n0.25 NA N",
}


def save_run(folder, **changes):
    """The three files of a TreeMix run, by part."""
    parts = (TREEMIX | changes).items()
    return {part: write(folder, gzip.compress(t.encode()), f"run.{part}.gz") for part, t in parts}


@pytest.mark.parametrize("form", TREEOUTS)
def test_treemix_keeps_its_migration_or_is_refused(form, tmp_path):
    paths = save_run(tmp_path, treeout=TREEOUTS[form])
    for path in paths.values():
        network = read_network(path)
        assert network.format == "TreeMix"
        assert_allclose(covariance(network), [[1.1875, 0.25], [0.25, 4]])
    paths["vertices"].unlink()
    for part in "edges", "treeout":
        with pytest.raises(InputError, match=r"TreeMix.*put run\.vertices\.gz beside it"):
            read_network(paths[part])


def test_treemix_without_its_correction_or_a_migration(tmp_path):
    paths = save_run(
        tmp_path,
        edges="0 1 2 1 NOT_MIG 0\n0 2 4 1 NOT_MIG 0\n",
        vertices=TREEMIX["vertices"].partition("9 NA")[0],
        treeout="(A:2.5,B:4.5);\n(A:2,B:4);\n",
    )
    assert_same(read_network(paths["treeout"]), "(A:2,B:4);")
    assert_same(read_network(paths["treeout"], 0), "(A:2.5,B:4.5);")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"edges": TREEMIX["edges"].partition("9 1 7")[0]}, "no migration leaves"),
        ({"edges": TREEMIX["edges"].partition("9 2 3")[0]}, "no edge reaches B"),
        ({"treeout": TREEMIX["treeout"] + "0.1 NA NA NA A:2 B:4\n"}, "2 here and 1"),
    ],
)
def test_the_files_of_a_treemix_run_must_agree(change, message, tmp_path):
    with pytest.raises(InputError, match=f"{message}.*TreeMix"):
        read_network(save_run(tmp_path, **change)["treeout"])


def test_info_names_the_format(tmp_path, capsys):
    path = str(write(tmp_path, SMC))
    assert main(["info", path]) == 0
    assert "Format: ARGweaver" in capsys.readouterr().out
    assert main(["info", path, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["format"] == "ARGweaver"
