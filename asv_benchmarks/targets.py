"""Measure the speed targets, and the cases where belief propagation may lose.

With no names, measure every row and write the tables of docs/performance.md. With names, only
print those rows. The run stops if two sides disagree in value; a missed target is only reported.
"""

import benchmarks  # noqa: F401  (pins the threads, so it comes before NumPy)

# isort: split

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import measures
from benchmarks import engines
from benchmarks.datasets import Unavailable
from measures import Outcome, exact
from tables import choose_rows, machine, rewrite, table

import gbp

NETWORKS = {
    "muller": "Müller",
    "tree-100": "tree of 100 tips",
    "tree-2000": "tree of 2,000 tips",
    "tree-10000": "tree of 10,000 tips",
    "tree-100000": "tree of 100,000 tips",
    "star-100000": "star of 100,000 tips",
    "caterpillar-10000": "caterpillar of 10,000 tips",
    "caterpillar-100000": "caterpillar of 100,000 tips",
    "level3-100-30": "level-3 network of 100 tips and 30 hybrids",
    "level3-10000-3000": "level-3 network of 10,000 tips and 3,000 hybrids",
    "arg-2000-2400": "ARG of 2,000 tips and 2,400 hybrids",
    "arg-10000-12000": "ARG of 10,000 tips and 12,000 hybrids",
}


@dataclass(frozen=True)
class Row:
    work: str
    measure: Callable[[], Outcome]
    target: str = ""


def _ou(name: str, p: int, most: float | None = None) -> Row:
    target = f"at most {most}" if most else ""
    return Row(f"OU, p = {p}, {NETWORKS[name]}", partial(exact, name, "ou", p, most), target)


def _value(name: str) -> Row:
    measure = partial(measures.scratch, name, gbp.loglik, 1.5)
    return Row(f"From scratch: one value, {NETWORKS[name]}", measure, "at most 1.5")


def _states(name: str) -> Row:
    measure = partial(measures.scratch, name, partial(gbp.ancestral, flat_root=True), 3)
    return Row(f"From scratch: states with variances, {NETWORKS[name]}", measure, "at most 3")


def _gradient(name: str, p: int) -> Row:
    measure = partial(measures.gradient, name, p)
    return Row(f"Gradient, OU, p = {p}, {NETWORKS[name]}", measure, "at most 5 passes")


def _no_slower(name: str, p: int) -> Row:
    measure = partial(measures.since_release, name, p)
    return Row(f"OU, p = {p}, {NETWORKS[name]}, against the first release", measure, "at most 1")


ROWS = {
    "small-ou1": _ou("tree-100", 1, 2.5),
    "tree-ou1": _ou("tree-100000", 1, 1.5),
    "tree-ou4": _ou("tree-10000", 4, 0.8),
    "tree-ou10": _ou("tree-2000", 10, 1.0),
    "muller-ou1": _ou("muller", 1, 0.9),
    "muller-ou4": _ou("muller", 4, 0.8),
    "muller-ou4-default": Row(
        "OU, p = 4, Müller, with CHOLMOD left to choose its mode",
        partial(exact, "muller", "ou", 4, 1, tuned=False),
        "at most 1",
    ),
    "level3-ou1": _ou("level3-10000-3000", 1, 1.0),
    "arg-ou1": _ou("arg-2000-2400", 1, 1.25),
    "muller-bm4": Row(
        "BM, p = 4, Müller, scalar pass cached",
        partial(exact, "muller", "bm", 4, 1 / 5),
        "5 times faster",
    ),
    "muller-bm4-uncached": Row(
        "BM, p = 4, Müller, scalar pass run on each call",
        partial(exact, "muller", "bm", 4, 1 / 5, engines.scalar_pass),
        "5 times faster",
    ),
    "scratch-value": _value("arg-2000-2400"),
    "scratch-states": _states("arg-2000-2400"),
    "scratch-value-large": _value("arg-10000-12000"),
    "scratch-states-large": _states("arg-10000-12000"),
    "gradient-muller1": _gradient("muller", 1),
    "gradient-muller4": _gradient("muller", 4),
    "gradient-tree1": _gradient("tree-10000", 1),
    "gradient-tree4": _gradient("tree-10000", 4),
    "gradient-arg": _gradient("arg-2000-2400", 1),
    "release-tree1": _no_slower("tree-100000", 1),
    "release-muller1": _no_slower("muller", 1),
    "release-caterpillar1": _no_slower("caterpillar-100000", 1),
    "release-caterpillar2": _no_slower("caterpillar-100000", 2),
    "release-caterpillar4": _no_slower("caterpillar-100000", 4),
    "release-star1": _no_slower("star-100000", 1),
    "release-star4": _no_slower("star-100000", 4),
    "sweep": Row("Loopy sweep, k = 11, p = 1, Müller", measures.sweep, "30 times faster"),
    "loopy": Row(
        "Loopy FE, k = 3, BM, ARG of 30,000 tips and 36,000 hybrids, with planning",
        measures.loopy,
        "3 times faster; relative error under 1e-4",
    ),
    "missing": Row(
        "Fit of BM, p = 2, tree of 10,000 tips, 30% missing", measures.missing, "under 5 s"
    ),
    "first-fit": Row(
        "`phylogbp fit --model ou`, 60 tips, nothing compiled yet", measures.first_fit, "at most 4"
    ),
    "million": Row(
        "`phylogbp fit`, BM, files of a tree of 1,000,000 tips",
        measures.million,
        "at most 0.6, and 1 GB",
    ),
    "linear": Row("The same, against a tenth of the tips", measures.linear, "at most 13"),
    "scratch-small": Row(
        "From scratch: one value, ARG of 250 tips and 300 hybrids",
        partial(measures.scratch, "arg-250-300", gbp.loglik, None),
    ),
    "level3-small": _ou("level3-100-30", 1),
    "level3-ou4": _ou("level3-10000-3000", 4),
    "caterpillar-ou4": _ou("caterpillar-10000", 4),
    "muller-bm4-general": Row(
        "BM, p = 4, Müller, `shortcut=False`",
        partial(exact, "muller", "bm", 4, None, partial(measures.likelihood, shortcut=False)),
    ),
}


def _cells(name: str) -> list[str]:
    row = ROWS[name]
    try:
        outcome = row.measure()
    except Unavailable as reason:
        outcome = Outcome("", "", f"skipped: {reason}")
    cells = [row.work, outcome.ours, outcome.against, outcome.result]
    if row.target:
        cells += [row.target, {True: "yes", False: "**no**", None: ""}[outcome.met]]
    print(f"{name:20}", " | ".join(cells[1:]), flush=True)
    return cells


def main() -> None:
    options = choose_rows(__doc__, ROWS)
    cells = {name: _cells(name) for name in options.names or ROWS}
    if options.names:
        return
    header = ["Work", "phylogbp", "Against", "Result"]
    targets = table([*header, "Target", "Met"], (cells[n] for n in ROWS if ROWS[n].target))
    rewrite("targets", f"{targets}\n{machine('targets.py')}", docs=options.docs)
    header[2] = "CHOLMOD"
    others = table(header, (cells[n] for n in ROWS if not ROWS[n].target))
    rewrite("others", others, docs=options.docs)


if __name__ == "__main__":
    main()
