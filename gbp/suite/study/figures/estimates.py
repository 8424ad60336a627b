"""Maximum factored energy against maximum likelihood."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gbp.suite.study.estimation import ESTIMATORS
from gbp.suite.study.figures import style
from gbp.suite.study.results import CORRELATION, MEAN, RATE, Results
from gbp.suite.study.rows import Row, column, grouped, pick
from gbp.suite.study.summary import GOOD, SAME

_LOOKS: dict[str, dict[str, Any]] = {
    "closed-form": {"color": style.BLUE, "marker": "o", "markersize": 3, "zorder": 3},
    "numerical": {"color": "black", "marker": "+", "markersize": 10, "zorder": 4},
    "paper-optimiser": {"color": style.ORANGE, "marker": "^", "markersize": 6, "fillstyle": "none"},
    "paper": {"color": style.VERMILION, "marker": "s", "markersize": 8, "fillstyle": "none"}
    | {"markeredgewidth": 1.8, "zorder": 5},
}
_TITLES = {MEAN: "root value", RATE: "log10 rate", CORRELATION: "correlation"}
_FLOOR = 1e-16  # what a difference of zero is drawn as
_MOST_PANELS = 14  # those of four traits


def deviations(results: Results) -> Any:
    """Each fit's distance from ML: in the maximum, and in the estimates."""
    figure = _figure(results, "MFE against ML", 9.2, 4.8)
    panel = figure.subplots()
    for rows, look in _series(results, "fits"):
        x, y = (np.maximum(column(rows, key), _FLOOR) for key in ("deviation", "error"))
        panel.plot(x, y, **look)
    panel.axvline(GOOD, color=style.GREY, linestyle="--", label="the paper's bound of a good fit")
    panel.axhline(SAME, color=style.GREY, linestyle=":", label="estimates agree to 1e-5")
    panel.set(xscale="log", xlabel="deviation of the maximum, |(MFE - ML) / ML|")
    panel.set(yscale="log", ylabel="relative error of the estimates")
    style.legend(figure, [panel], 2)
    return figure


def against_ml(results: Results) -> Any:
    """A panel for each parameter, or for the first of them if there are many."""
    keys = [*grouped(results.rows("estimates"), "parameter", "traits")][:_MOST_PANELS]
    across = min(len(keys), 4)
    down = -(-len(keys) // across)
    figure = _figure(results, "MFE and ML estimates", 9.2, 2.1 * down + 1.4)
    panels = [figure.add_subplot(down, across, i + 1) for i in range(len(keys))]
    for rows, look in _series(results, "estimates"):
        for panel, (parameter, traits) in zip(panels, keys, strict=True):
            these = pick(rows, parameter=parameter, traits=traits)
            panel.plot(column(these, "ml"), column(these, "mfe"), **look)
    for panel, (parameter, traits) in zip(panels, keys, strict=True):
        middle = np.mean(panel.get_xlim())
        panel.axline((middle, middle), slope=1, color=style.GREY, linewidth=0.6, label="MFE = ML")
        panel.set(title=f"{_TITLES[parameter]} {traits}", xlabel="ML", ylabel="MFE")
        panel.locator_params(nbins=3)
    style.legend(figure, panels, 2)
    return figure


def rms(results: Results) -> Any:
    """The root mean square of MFE - ML, beside ML's own error."""
    figure = _figure(results, "RMS differences", 9.2, 4.8)
    kinds = grouped(results.rows("rms", estimator=results.rows("rms")[0]["estimator"]), "parameter")
    panels = figure.subplots(1, len(kinds), squeeze=False)[0]
    for panel, (parameter,) in zip(panels, kinds, strict=True):
        most: list[Row] = []
        for rows, look in _series(results, "rms"):
            these = pick(rows, parameter=parameter)[:_MOST_PANELS]
            panel.plot(np.maximum(column(these, "mfe_ml"), _FLOOR), **look)
            most = these if not most or these[0]["data_sets"] > most[0]["data_sets"] else most
        own = {"color": style.GREY, "marker": "_", "markersize": 18, "markeredgewidth": 2}
        label = "for scale: RMS of ML - truth"
        panel.plot(column(most, "ml_truth"), linestyle="none", label=label, **own)
        panel.set_xticks(range(len(most)), [row["traits"] for row in most])
        panel.set(title=_TITLES[parameter], xlabel="trait" + "s" * (parameter == CORRELATION))
        panel.set(yscale="log", ylabel="RMS of MFE - ML", xlim=(-0.5, len(most) - 0.5))
    style.legend(figure, panels, 2)
    return figure


def _figure(results: Results, what: str, width: float, height: float) -> Any:
    title = "{network}, p = {p}, k = {k}: ".format(**results.rows("fits")[0]) + what
    return style.new_figure(title, width, height)


def _series(results: Results, table: str) -> Iterator[tuple[list[Row], dict[str, Any]]]:
    """Each estimator's rows of a table, and how to draw them."""
    for name, title in ESTIMATORS.items():
        if rows := results.rows(table, estimator=name):
            label = f"{title} (N = {len(results.rows('fits', estimator=name))})"
            yield rows, _LOOKS[name] | {"label": label, "linestyle": "none"}
