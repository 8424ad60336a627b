"""The phenogram: a trait's estimated value at each node, against time."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection

from gbp.io.files import FilePath
from gbp.network import Network
from gbp.network.ancestry import major_edges
from gbp.network.times import mean_depths
from gbp.plots.canvas import COLOURS, as_label, canvas, figure_of, label_axes
from gbp.plots.layout import spread_out
from gbp.plots.network import MOST_NAMES, MOST_VECTORS, States

_MOST_NAMES = 60


def draw_phenogram(
    network: Network, states: States, path: FilePath | None, ax: Any, *, uncertainty: bool
) -> Any:
    """Join each node to its parents. The shading joins the nodes' 95% intervals likewise."""
    tips = network.tips
    time = mean_depths(network)
    ends = np.column_stack([network.parent, network.child])
    is_major = np.zeros(len(ends), dtype=bool)
    is_major[major_edges(network)] = True
    named = len(tips) <= _MOST_NAMES
    many = {"rasterized": len(ends) > MOST_VECTORS}
    width = float(np.clip(8 / np.sqrt(len(tips)), 0.2, 1.2))
    with canvas(path, ax, (7.5, max(4.5, 0.16 * len(tips) * named))) as (axes,):
        if uncertainty:
            corners = np.hstack([states.lower[ends], states.upper[ends[:, ::-1]]])
            bands: Any = np.stack([time[np.hstack([ends, ends[:, ::-1]])], corners], axis=2)
            alpha = float(np.clip(0.6 / np.sqrt(len(tips)), 0.01, 0.15))
            shade: Any = {"facecolors": COLOURS[0], "alpha": alpha, "linewidths": 0}
            axes.add_collection(
                PolyCollection(bands[is_major], label="95% intervals", **shade, **many)
            )
        lines: Any = np.stack([time[ends], states.mean[ends]], axis=2)
        axes.add_collection(
            LineCollection(lines[is_major], colors="0.15", linewidths=width, **many)
        )
        if not is_major.all():
            dashed: Any = {"colors": COLOURS[1], "linestyles": "dashed", "linewidths": width}
            axes.add_collection(
                LineCollection(lines[~is_major], label="minor hybrid edge", **dashed, **many)
            )
        if len(tips) <= MOST_NAMES:
            _mark_tips(axes, tips, time, states)
        axes.autoscale_view()
        if named:
            _name_tips(axes, network, time, states)
        label_axes(axes, "distance from the root", states.label)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", frameon=False)
    return figure_of(axes)


def _mark_tips(axes: Any, tips: Any, time: Any, states: States) -> None:
    measured = tips[~states.imputed[tips]]
    axes.scatter(time[measured], states.mean[measured], 12, "0.15", zorder=3)
    if len(imputed := tips[states.imputed[tips]]):
        style = {"marker": "s", "edgecolors": "0.15", "zorder": 3, "label": "imputed tip"}
        axes.scatter(time[imputed], states.mean[imputed], 20, "white", **style)


def _name_tips(axes: Any, network: Network, time: Any, states: States) -> None:
    """Names stand in a column, each as near its value as the others allow."""
    tips = network.tips
    low, high = axes.get_ylim()
    gap = (high - low) / max(1.1 * len(tips), 30)
    places = spread_out(states.mean[tips], gap)
    axes.set_ylim(min(low, places.min() - gap), max(high, places.max() + gap))
    right = 1.07 * (float(time.max()) or 1.0)
    for v, y in zip(tips.tolist(), places.tolist(), strict=True):
        axes.plot([time[v], right], [states.mean[v], y], ":", color="0.6", linewidth=0.6)
        place = {"xytext": (2, 0), "textcoords": "offset points", "va": "center"}
        axes.annotate(
            as_label(network.labels[v]), (right, y), size=8, annotation_clip=False, **place
        )
    axes.set_xlim(right=right)
