"""A small network and table of our own, and ways to compare what was read."""

import math

import numpy as np

NEWICK = (
    "((Ardea_nana:3,((Bubo_rex:1,Bubo_vagus:1):0.5)#H1:1.5::0.6):1,"
    "((#H1:0.5::0.4,Corvus_piger:2):1.5,Dacelo_tardus:3.5):0.5);"
)
TAXA = ["Ardea_nana", "Bubo_rex", "Bubo_vagus", "Corvus_piger", "Dacelo_tardus"]
VALUES = [[1.5, -0.25], [2.0, 0.75], [-3.125, 1.0], [0.5, math.nan], [4.0, 2.5]]
CSV = (
    "taxon,wing,bill\nArdea_nana,1.5,-0.25\nBubo_rex,2,0.75\nBubo_vagus,-3.125,1\n"
    "Corvus_piger,0.5,NA\nDacelo_tardus,4,2.5\n"
)


def covariance(network):
    """The Brownian covariance of the tips, sorted by name: equal for equivalent networks."""
    weights = np.zeros((network.n_nodes, len(network.parent)))
    for e, (u, v) in enumerate(zip(network.parent, network.child, strict=True)):
        weights[v] += network.gamma[e] * weights[u]
        weights[v, e] += network.gamma[e] * math.sqrt(network.length[e])
    tips = weights[[network.tip_of[taxon] for taxon in sorted(network.taxa)]]
    return tips @ tips.T


def fingerprint(network):
    """Equal for networks that differ only in the order of their nodes and edges."""
    ptr, edges = network.child_edges
    below = {}
    for v in reversed(range(network.n_nodes)):
        out = [
            (below[network.child[e]], repr(network.length[e]), repr(network.gamma[e]))
            for e in edges[ptr[v] : ptr[v + 1]]
        ]
        below[v] = hash((network.labels[v], *sorted(out)))
    return network.n_nodes, below[0]


def write(folder, content, name="input"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


ADMIXTOOLS = """from\tto\ttype\tweight
root\tL\tedge\t1
root\tR\tedge\t0.5
L\tArdea_nana\tedge\t3
L\tLa\tedge\t1.5
R\tM\tedge\t1.5
R\tDacelo_tardus\tedge\t3.5
M\tCorvus_piger\tedge\t2
M\tMa\tedge\t0.5
La\tmix\tadmix\t0.6
Ma\tmix\tadmix\t0.4
mix\tBubo\tedge\t0.5
Bubo\tBubo_rex\tedge\t1
Bubo\tBubo_vagus\tedge\t1
"""
_EDGES = [line.split() for line in ADMIXTOOLS.splitlines() if "\tedge" in line]
QPGRAPH = (
    "# by hand\nroot root\nlabel a Ardea_nana  # the outgroup\n"
    + "".join(f"edge e{i} {u} {v} {w}\n" for i, (u, v, _, w) in enumerate(_EDGES))
    + "admix mix La Ma 60 40\n"
).replace("L Ardea_nana", "L a")
DOT = (
    'digraph G {\nlabel = "fit: 2 -> 3";\nlabelloc=t;\nnode [shape = box];\n'
    'a [ label = "Ardea_nana" ] ;\nL [shape = point]; // a comment\n'
    + "".join(f'{u} -> "{v}" [ label = "{float(w) * 1000:.0f}" ];\n' for u, v, _, w in _EDGES)
    + 'La -> mix [ style=dotted, label = "60%" ];\nMa->mix [style=dotted label="40%"]\n}\n'
).replace('-> "Ardea_nana"', "-> a")
NEXUS = """#nexus
[written by hand; not by a program]
begin data; matrix Ardea_nana AC(GT) Bubo_rex ACG; end;
Begin Trees;
  Translate 1 Bubo_rex, 2 'Ardea_nana', [why not] 3 Dacelo_tardus, 4 Bubo_vagus, 5 Corvus_piger;
  Tree 'a = b' [&lnP=-1.5] = [&R] ((2:3,((1:1,4:1)3:0.5)#H1:1.5::0.6):1,
     ((#H1:0.5::0.4,5:2):1.5,3:3.5):0.5);
End;
"""
BPP = (
    "((Ardea_nana #0.01, ((Bubo_rex #0.02, Bubo_vagus #0.01)B: 1.0 #0.01)"
    "Z[&phi=0.6,tau-parent=yes]: 1.5 #0.01)L: 3.0 #0.01, ((Z[&tau-parent=yes], "
    "Corvus_piger #0.03)M: 2.0 #0.01, Dacelo_tardus #0.01)R: 3.5 #0.01)O: 4.0 #0.02;"
)


def commented(major, minor):
    """The network with its gammas replaced by comments."""
    return NEWICK.replace(":1.5::0.6", f"{major}:1.5").replace(":0.5::0.4", f"{minor}:0.5")


SPELLINGS = {
    "newick": NEWICK,
    "no semicolon": NEWICK[:-1],
    "one gamma": NEWICK.replace("::0.6", ""),
    "rounded gammas": NEWICK.replace("0.6", "0.606").replace("0.4", "0.404"),
    "spaces and lines": NEWICK.replace(",", " ,\r\n\t").replace(":", " : "),
    "support": NEWICK.replace("):", ")95/100:").replace("::", ":0.9:"),
    "quotes": NEWICK.replace("Bubo_rex", "'Bubo_rex'").replace("Ardea_nana", '"Ardea_nana"'),
    "quoted tags": NEWICK.replace("#H1", "'#H1'"),
    "comments": "[it's (new); [nested]]\n" + NEWICK.replace(":1,", ":[a,b]1[c:d],"),
    "nhx": commented("[&&NHX:S=x:gamma=0.6]", "[&&NHX:B=90]"),
    "lgt": NEWICK.replace("#H1", "##LGT1", 1).replace("#H1", "#LGT1"),
    "bare number": NEWICK.replace("#H1", "#1"),
    "snaq": f"{NEWICK} -Ploglik = 1.5\n Dendroscope: (A,B);\n Elapsed time: 3 s (it's done)\n",
    "phylonet": f"Inferred Network #1:\n[0.01]{NEWICK.replace('#H1', 'I2#H1')}\nTotal: -3\n",
    "captioned": f"Rank = 0; Size = 9; MAP = -20.5:[0.01]{NEWICK} Ave=-21\n",
    "speciesnetwork": f"({commented('', '[&height=1.5,gamma=0.4]')[:-1]}:0.25);",
    "coalre": commented("[&segments={0, 2, 4},segsCarried=3]", "[&segments={1, 3}]"),
    "coalre counts": commented("[&segsCarried=3]", "[&seg0=true,segsCarried=2]"),
    "bpp": BPP,
    "bpp without thetas": BPP.replace(" #0.01", "").replace(" #0.02", "").replace(" #0.03", ""),
    "nexus": NEXUS,
    "nexus networks": f"#NEXUS\nBEGIN NETWORKS;\nNetwork n1={NEWICK}\nEND;\nBEGIN PHYLONET;END;",
    "nexus numbers": "#NEXUS begin taxa; taxlabels Ardea_nana Bubo_rex; end; begin trees; tree t = "
    + NEWICK.replace("Ardea_nana", "1").replace("Bubo_rex", "2"),
    "admixtools": ADMIXTOOLS,
    "admixtools from write.csv2": "".join(
        f'"{i or ""}";' + line.replace("\t", ";").replace(".", ",") + "\n"
        for i, line in enumerate(ADMIXTOOLS.splitlines())
    ),
    "qpgraph": QPGRAPH,
    "dot": DOT,
}
"""One network, as each program and dialect writes it."""
