"""Give a published dashboard its first page: the two bounds side by side, with links to the charts.

Run ``python landing.py .asv`` after ``asv publish``. asv's own page becomes ``charts.html``.
"""

import ast
import math
import sys
from html import escape
from itertools import product
from pathlib import Path
from string import Template

import figures
from asv.results import Results, iter_results
from benchmarks.scaling import BASE, METHODS, VARIABLES, Curve, Curves, Point, Size
from summary import Rows, crossing_rows, exponent_rows

CLASSES = {"n": "Tips", "s": "Clusters", "k": "ClusterSize", "p": "Traits"}
TRACKS = {"seconds": "time", "time_over_bound": "time over bound", "operations": "operations"}
HISTORY = {
    "exact.FirstValue.time_call": "a first value, with its planning",
    "exact.Pass.time_call": "a further value",
    "exact.Gradient.time_call": "a gradient",
    "fitting.Fit.time_call": "a fit",
}


def _values(result: Results, variable: str, track: str) -> dict[tuple[str, int], float]:
    """One benchmark's results, by method and size."""
    name = f"bounds.{CLASSES[variable]}.track_{track}"
    params = result.get_result_params(name)
    keys = (tuple(map(ast.literal_eval, key)) for key in product(*params))
    values = result.get_result_value(name, params)
    return {key: math.nan if x is None else x for key, x in zip(keys, values, strict=True)}


def read_curves(result: Results) -> Curves:
    curves = {}
    for variable in VARIABLES:
        seconds = _values(result, variable, "seconds")
        operations = _values(result, variable, "operations")
        for method in METHODS:
            points = {
                x: Point(Size(**BASE | {variable: x}), time, operations[method, x])
                for (name, x), time in seconds.items()
                if name == method and not math.isnan(time)
            }
            curves[variable, method] = Curve(variable, method, points)
    return curves


def _has_curves(result: Results) -> bool:
    keys = set(result.get_all_result_keys())
    return all(
        f"bounds.{CLASSES[variable]}.track_{track}" in keys
        and not all(map(math.isnan, _values(result, variable, track).values()))
        for variable, track in product(VARIABLES, TRACKS)
    )


def _table(content: Rows) -> str:
    header, rows = content
    lines = [_row("th", header), *(_row("td", row) for row in rows)]
    return f"<table>{''.join(lines)}</table>"


def _row(tag: str, cells: list[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>\n"


def _link(benchmark: str, text: str, **view: str) -> str:
    query = "".join(f"&amp;{key.replace('_', '-')}={value}" for key, value in view.items())
    return f'<a href="charts.html#{benchmark}?y-axis-scale=log{query}">{text}</a>'


def _chart_links() -> str:
    items = []
    for variable, name in CLASSES.items():
        links = (_link(f"bounds.{name}.track_{t}", TRACKS[t], x_axis=variable) for t in TRACKS)
        items.append(f"<li>Against {variable} ({VARIABLES[variable]}): {', '.join(links)}</li>")
    return "\n".join(items)


def main(folder: Path) -> None:
    results = [found for found in iter_results(str(folder / "results")) if _has_curves(found)]
    if not results:
        print("The bounds have not been measured, so the site opens on asv's list of charts.")
        return
    newest = max(results, key=lambda found: found.date)
    curves = read_curves(newest)
    site = folder / "html"
    figures.scaling(curves).savefig(site / "scaling.svg")
    page = Template(Path(__file__).with_suffix(".html").read_text(encoding="utf-8")).substitute(
        commit=newest.commit_hash[:7],
        cpu=escape(newest.params.get("cpu", "an unknown processor")),
        exponents=_table(exponent_rows(curves)),
        crossings=_table(crossing_rows(curves)),
        charts=_chart_links(),
        history="\n".join(
            f"<li>{_link(name, text, x_axis_scale='even')}</li>" for name, text in HISTORY.items()
        ),
    )
    if not (site / "charts.html").exists():
        (site / "index.html").rename(site / "charts.html")
    (site / "index.html").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
