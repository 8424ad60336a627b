"""Deviation and runtime against the cluster size k, and against each other."""

from typing import Any

import numpy as np

from gbp.suite.study.design import CORRECTED, Subject
from gbp.suite.study.figures import style
from gbp.suite.study.results import Results
from gbp.suite.study.summary import figure as shown
from gbp.suite.study.summary import mean_deviations, mean_times

_MODES: dict[str, dict[str, Any]] = {
    "paper": {"color": style.VERMILION, "marker": "s", "markersize": 7, "fillstyle": "none"},
    "robust": {"color": style.BLUE, "marker": "o", "markersize": 4},
    CORRECTED: {"color": style.ORANGE, "marker": "D", "markersize": 4},
}
_LABELS = {
    "paper": "loopy, paper mode",
    "robust": "loopy, robust mode",
    CORRECTED: "loopy, robust and corrected",
}
_EXACT: dict[str, dict[str, Any]] = {
    "dense": {"label": "dense baseline", "color": "black", "linestyle": "--"},
    "cholmod": {"label": "CHOLMOD baseline", "color": style.GREEN, "linestyle": "-."},
    "cliquetree": {"label": "exact clique tree", "color": style.PURPLE, "linestyle": ":"},
}
_LEAST, _MOST = 1e-9, 1e8  # past these, a deviation would squeeze the others flat


def draw(results: Results, subject: Subject) -> Any:
    """A column for each number of traits, of deviations, times, and the one against the other."""
    from matplotlib.ticker import MaxNLocator

    traits = results.folder.settings.traits
    title = f"{subject.name}: accuracy and runtime against cluster size"
    figure = style.new_figure(title, max(4.6 * len(traits), 7.5), 10)
    panels = figure.subplots(3, len(traits), squeeze=False)
    for p, (above, below, trade_off) in zip(traits, panels.T, strict=True):
        above.sharex(below)
        above.tick_params(labelbottom=False)
        _deviations(above, results, subject, p)
        for mode, look in _MODES.items():
            times = mean_times(results, subject.name, p, mode)
            below.plot([*times], [*times.values()], **look)
        for method, look in _EXACT.items():
            for seconds in mean_times(results, subject.name, p, method).values():
                below.axhline(seconds, linewidth=1.8, **look)
        below.set(yscale="log", xlabel="maximum cluster size k", ylabel="seconds for one value")
        below.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        _against_time(trade_off, results, subject, p)
    style.legend(figure, panels.flat, 2)
    return figure


def _against_time(panel: Any, results: Results, subject: Subject, p: int) -> None:
    """A point for each k. Deviations below the scale lie on its floor; those above are left out."""
    drawn = False
    for mode, look in _MODES.items():
        times = mean_times(results, subject.name, p, mode)
        means = mean_deviations(results, subject.name, p, mode)
        ks = [k for k in times if k is not None and means[k] <= 1]
        deviations = [max(means[k], _LEAST) for k in ks]
        panel.plot([times[k] for k in ks], deviations, linestyle="none", **look)
        drawn |= bool(ks)
    for method, look in _EXACT.items():
        for seconds in mean_times(results, subject.name, p, method).values():
            panel.axvline(seconds, linewidth=1.8, **look)
    if not drawn:
        panel.set(xlim=(1e-3, 1), ylim=(1e-3, 1))
    panel.set(xscale="log", xlabel="seconds for one value")
    panel.set(yscale="log", ylabel="mean |(FE - LL) / LL|")
    note = f"a point for each k within 100%; the floor is {shown(_LEAST)}"
    panel.set_title(note, loc="right", fontsize=9)


def _deviations(panel: Any, results: Results, subject: Subject, p: int) -> None:
    lowest: list[float] = []
    notes: list[str] = []
    drawn = False
    for mode, look in _MODES.items():
        means = mean_deviations(results, subject.name, p, mode)
        ks, values = np.array([*means]), np.array([*means.values()])
        low, high = values < _LEAST, values > _MOST
        inside = np.where(low | high, np.nan, values)
        drawn |= bool(np.isfinite(inside).any())
        panel.plot(ks, inside, label=_LABELS[mode], **look)
        edge = {"transform": panel.get_xaxis_transform(), "clip_on": False, "linestyle": "none"}
        for outside, y, marker in (low, 0.02, "v"), (high, 0.98, "^"):
            if outside.any():
                panel.plot(ks[outside], [y] * outside.sum(), **look | edge | {"marker": marker})
        lowest += values[low].tolist()
        notes = [f"▲ over {shown(_MOST)} or undefined"] if high.any() else notes
    notes += [f"▼ at most {shown(max(lowest))}"] if lowest else []
    if not drawn:
        panel.set_ylim(1e-3, 1)
        notes = notes or ["no exact value is within reach"]
    panel.set(yscale="log", ylabel="mean |(FE - LL) / LL|")
    for share in 0.1, 0.01:
        panel.axhline(share, color=style.GREY, linewidth=0.6, zorder=0)
        place = panel.get_yaxis_transform()
        panel.text(1, share, f" {share:.0%}", transform=place, va="center", color=style.GREY)
    panel.margins(y=0.12)
    panel.set_title(f"p = {p}", loc="left", fontweight="bold")
    panel.set_title("\n".join(notes), loc="right", fontsize=9)
