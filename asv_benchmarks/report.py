"""Measure how each method scales, and write the figures and tables of docs/performance.md."""

import benchmarks  # noqa: F401  (pins the threads, so it comes before NumPy)

# isort: split

import argparse
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path

import figures
import survey
from benchmarks import scaling
from figures import CRITERIA, METHODS
from rich.progress import track
from summary import crossing_rows, exponent_rows
from survey import Cell
from tables import DOCS, duration, machine, rewrite, table


def criteria_table(cells: Sequence[Cell]) -> str:
    """How often the method that a criterion favours is the faster, on each side of its line."""
    rows = []
    for label, _, ratio, favoured, other in CRITERIA:
        both = [cell for cell in cells if {favoured, other} <= cell.seconds.keys()]
        row = [label, f"{favoured} over {other}"]
        for holds in True, False:
            side = [cell for cell in both if (ratio(cell) < 1) == holds]
            wins = sum(cell.seconds[favoured] < cell.seconds[other] for cell in side)
            row.append(f"{wins} of {len(side)}")
        rows.append(row)
    return table(["Criterion", "Favours", "Wins where it holds", "Wins where it fails"], rows)


def corners_table(cells: Sequence[Cell]) -> str:
    """The times at the corners of the map, with the fastest in bold."""
    tips, hybrids = {cell.tips for cell in cells}, {cell.hybrids for cell in cells}
    rows = []
    for cell in sorted(cells, key=lambda cell: cell.p):
        if cell.tips in (min(tips), max(tips)) and cell.hybrids in (min(hybrids), max(hybrids)):
            times = dict.fromkeys(METHODS, "left out")
            times |= {method: duration(seconds) for method, seconds in cell.seconds.items()}
            best = cell.ranking(METHODS)[0]
            times[best] = f"**{times[best]}**"
            sizes = (f"{size:,}" for size in (cell.p, cell.tips, cell.hybrids, cell.exact.k))
            rows.append([*sizes, *times.values(), f"{cell.error:.0e}"])
    methods = (method[0].upper() + method[1:] for method in METHODS)
    return table(["p", "Tips", "Hybrids", r"k\*", *methods, "Loopy's relative error"], rows)


def _progress(items: Sequence, title: str) -> Iterable:
    return track(items, title, auto_refresh=False)  # a refreshing thread would be timed too


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="leave the largest ARGs off the map")
    parser.add_argument("--docs", type=Path, default=DOCS, help="write under this folder instead")
    options = parser.parse_args()
    end = -2 if options.small else None
    grid = list(itertools.product(survey.TIPS[:end], survey.HYBRIDS[:end], survey.TRAITS))
    cells = [survey.measure(*sizes) for sizes in _progress(grid, "The map")]
    curves = scaling.measure()

    tables = {
        "exponents": table(*exponent_rows(curves)),
        "crossings": table(*crossing_rows(curves)),
        "criteria": criteria_table(cells),
        "corners": f"{corners_table(cells)}\n{machine('report.py' + ' --small' * options.small)}",
    }
    for name, text in tables.items():
        rewrite(name, text, docs=options.docs)
        print(text)
    pictures = {
        "bounds": figures.bounds(cells),
        "scaling": figures.scaling(curves),
        "map": figures.winners(cells),
    }
    (options.docs / "figures").mkdir(exist_ok=True)
    for name, picture in pictures.items():
        picture.savefig(options.docs / f"figures/performance-{name}.png", dpi=110)


if __name__ == "__main__":
    main()
