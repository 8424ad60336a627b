"""Measure each method against mpmath, and rewrite the tables of docs/accuracy.md.

Run it as ``python -m validation.accuracy``.
"""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import Generator

import gbp
from baselines import NotApplicable, closed_form, dense, sparse
from baselines.precise import Precise
from gbp.suite import problems
from gbp.suite.problems import Edges, Plain

PAGE = Path(__file__).resolve().parents[1] / "docs" / "accuracy.md"
NETWORKS = 20
LENGTHS = (*(10.0**-k for k in range(0, 17, 2)), 0.0)
OFFSETS = (0.0, 1e3, 1e6, 1e9, 1e12, 1e15)

Problem = tuple[Edges, Plain, Plain]
Change = Callable[[Generator, Problem, float], Problem]


def _engine(**options: str) -> Callable[[Edges, Plain, Plain], float]:
    def loglik(edges: Edges, columns: Plain, params: Plain) -> float:
        network = gbp.parse_network(problems.newick(edges))
        return gbp.loglik(network, columns, params, shortcut=False, **options)

    return loglik


METHODS: dict[str, Callable[[Edges, Plain, Plain], float]] = {
    "Row form": _engine(),
    "Canonical, robust": _engine(method="loopy", graph="cliquetree"),
    "Canonical, paper": _engine(method="loopy", graph="cliquetree", mode="paper"),
    "Dense": dense.loglik,
    "CHOLMOD": sparse.loglik,
    "Closed form": closed_form.loglik,
}


def internal_edges(rng: Generator, problem: Problem, length: float) -> Problem:
    edges, columns, params = problem
    return problems.with_lengths(rng, edges, (1.0, length)), columns, params


def sister_tips(rng: Generator, problem: Problem, length: float) -> Problem:
    """Split the first taxon into two, whose values differ by as much as the model predicts."""
    edges, columns, params = problem
    (old, *others), *traits = columns.values()
    edges = [*edges, (old, "left", length, 1.0), (old, "right", length, 1.0)]
    twins = [[y[0] + np.sqrt(2 * length) * rng.normal(), *y] for y in traits]
    return edges, dict(zip(columns, [["left", "right", *others], *twins], strict=True)), params


def offset(rng: Generator, problem: Problem, size: float) -> Problem:
    edges, columns, params = problem
    moved = {name: np.add(y, size).tolist() for name, y in columns.items() if name != "taxon"}
    return edges, columns | moved, params | {"mu": np.add(params["mu"], size).tolist()}


TABLES: dict[str, tuple[str, Change, tuple[float, ...]]] = {
    "internal": ("Shortest edge", internal_edges, LENGTHS),
    "sisters": ("Tip edges", sister_tips, LENGTHS[:-1]),
    "offset": ("Offset", offset, OFFSETS),
}


def measure(change: Change, size: float, networks: int = NETWORKS) -> dict[str, tuple[float, int]]:
    """Each method's worst relative error, and on how many networks it refused to answer."""
    worst, refused = dict.fromkeys(METHODS, 0.0), Counter[str]()
    for seed in range(networks):
        rng = np.random.default_rng(seed)
        edges = problems.random_edges(rng, tips=12, hybrids=6)
        columns = problems.random_columns(rng, edges, p=2)
        problem = change(rng, (edges, columns, problems.random_params(rng, edges, "bm", 2)), size)
        want = Precise(*problem[:2]).unrounded(problem[2])
        for name, method in METHODS.items():
            try:
                worst[name] = max(worst[name], float(abs(method(*problem) / want - 1)))
            except (NotApplicable, gbp.InputError, gbp.ConvergenceError):
                refused[name] += 1
    return {name: (worst[name], refused[name]) for name in METHODS}


def table(heading: str, change: Change, sizes: tuple[float, ...]) -> str:
    rows = [[heading, *METHODS], ["---"] * (1 + len(METHODS))]
    rows += [
        [_short(x), *(_cell(*result) for result in measure(change, x).values())] for x in sizes
    ]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _cell(error: float, refused: int) -> str:
    if refused == NETWORKS:
        return "refuses"
    return _short(error) + (f" ({refused} refused)" if refused else "")


def _short(x: float) -> str:
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{x:.0e}").removesuffix("e0")


def main() -> None:
    text = PAGE.read_text(encoding="utf-8")
    for name, arguments in TABLES.items():
        print(rows := table(*arguments))
        text, found = re.subn(rf"(<!-- {name} -->\n\n)(\|.*\n)+", rf"\g<1>{rows}", text)
        if found != 1:
            raise SystemExit(f"{PAGE} has no table under <!-- {name} -->")
    PAGE.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
