"""Draw a network, coloured by a value at each node.

The major tree, which keeps each hybrid's edge of largest gamma, is drawn to scale from left to
right, unless the lengths are to be ignored. The other hybrid edges are dashed arcs across it.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import ScaledTranslation

from gbp.arrays import Bools, Floats, Ints
from gbp.io.files import FilePath
from gbp.network import Network
from gbp.plots.canvas import as_label, canvas, figure_of
from gbp.plots.layout import Labels, Layout, lay_out

MOST_NAMES = 300
"""With more tips than this, their names would be too small to read, and are left out."""

MOST_VECTORS = 20_000
"""Lines that a PDF or an SVG holds one by one, and not as pixels."""

_MOST_GAMMAS = 12  # hybrid edges that are labelled
_MOST_ANCESTORS = 40  # that are named
_ARC = 13  # points on a hybrid edge
_KEY: dict[str, Any] = {"linestyle": "", "markeredgecolor": "0.15", "markeredgewidth": 0.7}


class States(NamedTuple):
    """One trait at each node: its mean, its 95% interval, and whether it is a tip without data."""

    label: str
    mean: Floats
    lower: Floats
    upper: Floats
    imputed: Bools


def draw_network(
    network: Network,
    states: States,
    path: FilePath | None = None,
    ax: Any = None,
    *,
    to_scale: bool = True,
    uncertainty: bool = False,
) -> Any:
    """The figure. With `uncertainty`, a disc at each node shows the two ends of its interval."""
    layout = lay_out(network, to_scale)
    named = len(network.tips) <= MOST_NAMES
    rows = float(layout.y.max()) + 0.5
    wanted = 0.2 * (rows + len(layout.minor))  # in inches
    height = float(np.clip(wanted, 2.5, max(12.0, 0.11 * len(network.tips) * named)))
    names_width = 0.08 * max(len(as_label(name)) for name in network.taxa) if named else 0.0
    shown = [states.lower, states.upper] if uncertainty else [states.mean]
    # Viridis is ordered by lightness, so it reads the same with any colour vision, and in grey.
    colours = ScalarMappable(Normalize(np.min(shown), np.max(shown)), "viridis")
    with canvas(path, ax, (7.3 + names_width, height + 1.3)) as (axes,):
        if ax is not None:
            height = axes.bbox.height / axes.figure.dpi
        row = 72 * height / rows  # in points
        width = float(np.clip(0.3 * row, 0.4, 4.0))
        _draw_tree(axes, network, layout, states.mean, colours, width)
        keys = _draw_hybrid_edges(axes, network, layout, width) if len(layout.minor) else []
        keys += _mark_nodes(axes, network, layout, states, colours, width, uncertainty)
        _draw_frame(axes, layout, rows, to_scale)
        _draw_keys(axes, colours, states.label, keys, height)
        if named:
            _write_names(axes, network, layout, size=float(np.clip(0.8 * row, 2.0, 10.0)))
        else:
            axes.set_ylabel(f"{len(network.tips):,} tips")
        _write_labels(axes, network, layout, width * (1.4 if uncertainty else 0.7))
    return figure_of(axes)


def _draw_frame(axes: Any, layout: Layout, rows: float, to_scale: bool) -> None:
    depth = float(layout.x.max()) or 1.0
    axes.set(xlim=(-0.02 * depth, 1.02 * depth), ylim=(1.01 * rows, -0.01 * rows), yticks=[])
    axes.spines[["left", "top", "right"]].set_visible(False)
    if to_scale:
        axes.set_xlabel("distance from the root" + " along major edges" * bool(len(layout.minor)))
    else:
        axes.set(xlabel="edges are not to scale", xticks=[])
        axes.spines["bottom"].set_visible(False)


def _draw_keys(axes: Any, colours: Any, label: str, keys: list[Any], height: float) -> None:
    """The colour bar and the legend stand above the axes."""
    above = axes.transAxes + ScaledTranslation(0, 0.12, axes.figure.dpi_scale_trans)
    holder = axes.inset_axes((0, 1, 0.42, 0.14 / height), transform=above)
    axes.figure.colorbar(colours, holder, location="top").set_label(as_label(label))
    if keys:
        axes.legend(
            handles=keys, loc="lower right", bbox_to_anchor=(1, 1), frameon=False, fontsize=8
        )


def _draw_tree(
    axes: Any, network: Network, layout: Layout, values: Floats, colours: Any, width: float
) -> None:
    """Each edge is an upright in its parent's colour, then a line that fades to its child's."""
    x, y = layout.x, layout.y
    u, v = network.parent[layout.major], network.child[layout.major]
    pieces = int(np.clip(5000 // len(u), 1, 24))
    lines, shades = [_segments(x[u], y[u], x[u], y[v])], [values[u]]
    for piece in range(pieces):
        start, stop = (x[u] + (x[v] - x[u]) * (piece + end) / pieces for end in (0, 1))
        lines.append(_segments(start, y[v], stop, y[v]))
        shades.append(values[u] + (values[v] - values[u]) * (piece + 0.5) / pieces)
    tree = LineCollection(
        np.concatenate(lines),  # type: ignore[arg-type]
        colors=colours.to_rgba(np.concatenate(shades)),
        linewidths=width,
        capstyle="projecting",
        rasterized=(pieces + 1) * len(u) > MOST_VECTORS,
    )
    axes.add_collection(tree)


def _mark_nodes(
    axes: Any,
    network: Network,
    layout: Layout,
    states: States,
    colours: Any,
    width: float,
    uncertainty: bool,
) -> list[Any]:
    """Tips are discs, in a box if they are imputed. Returns the legend's keys."""

    def mark(nodes: Ints, size: float, fill: Any, marker: Any, **style: Any) -> None:
        style = {"edgecolors": "0.2", "linewidths": width / 8, "zorder": 5} | style
        style["rasterized"] = len(nodes) > MOST_VECTORS
        axes.scatter(
            layout.x[nodes], layout.y[nodes], (size * width) ** 2, fill, marker=marker, **style
        )

    keys = []
    tips = network.tips
    imputed = np.flatnonzero(states.imputed)
    if len(tips) <= MOST_NAMES:  # a tip's edge may have no length to show its colour
        mark(tips, 2, colours.to_rgba(states.mean[tips]), "o")
    if len(imputed):
        mark(imputed, 3, "white", "s", zorder=4.5, linewidths=width / 4, clip_on=False)
        keys.append(Line2D([], [], marker="s", color="white", label="imputed tip (boxed)", **_KEY))
    if uncertainty:
        unsure = np.flatnonzero(states.upper > states.lower)
        if len(tips) <= MOST_NAMES and len(network.hybrids):
            mark(network.hybrids, 2.9, "white", "D")
        for side, end in ("left", states.lower), ("right", states.upper):
            half = MarkerStyle("o", fillstyle=side)  # type: ignore[arg-type]
            mark(unsure, 2.6, colours.to_rgba(end[unsure]), half, zorder=6)
        halves: dict[str, Any] = {"fillstyle": "left", "color": "0.3", "markerfacecoloralt": "0.85"}
        label = "lower and upper 95% limits"
        keys.append(Line2D([], [], marker="o", markersize=8, label=label, **halves, **_KEY))
    return keys


def _draw_hybrid_edges(axes: Any, network: Network, layout: Layout, width: float) -> list[Any]:
    """Returns the legend's keys."""
    many = len(layout.minor) > _MOST_GAMMAS
    hybrids = network.child[layout.minor]
    edges = LineCollection(
        _arcs(layout, network.parent[layout.minor], hybrids),  # type: ignore[arg-type]
        colors="0.45" if many else "0.15",
        linewidths=max(0.3 * width, 0.4),
        linestyles="dashed",
        label="minor hybrid edge" + ("" if many else ", with its gamma"),
        zorder=1 if many else 3,
        rasterized=len(hybrids) > MOST_VECTORS,
    )
    keys = [axes.add_collection(edges)]
    if len(network.tips) <= MOST_NAMES:
        marker = {"marker": "D", "edgecolors": "0.15", "linewidths": width / 5, "zorder": 4}
        place = layout.x[hybrids], layout.y[hybrids]
        keys.append(axes.scatter(*place, (1.2 * width) ** 2, "white", label="hybrid", **marker))
    return keys


def _write_names(axes: Any, network: Network, layout: Layout, size: float) -> None:
    """Names stand in a column, clear of the edges, with a dotted line to a tip that ends short."""
    tips = network.tips
    right = float(layout.x.max())
    axes.hlines(layout.y[tips], layout.x[tips], right, "0.75", ":", linewidth=0.5, zorder=0)
    for name, y in zip(network.taxa, layout.y[tips], strict=True):
        place = {"xytext": (10, 0), "textcoords": "offset points", "va": "center"}
        axes.annotate(as_label(name), (right, y), size=size, annotation_clip=False, **place)


def _write_labels(axes: Any, network: Network, layout: Layout, radius: float) -> None:
    """Gammas, and the names by which to find ancestors in the table of states."""
    ancestors = np.flatnonzero(np.diff(network.child_edges[0])).tolist()
    if len(ancestors) > _MOST_ANCESTORS:
        ancestors = network.hybrids.tolist() if len(network.hybrids) <= _MOST_GAMMAS else []
    minor = layout.minor if len(layout.minor) <= _MOST_GAMMAS else layout.minor[:0]
    if not (ancestors or len(minor)):
        return
    labels = Labels(axes, float(layout.x.max()), gap=radius + 0.5)
    points = np.column_stack([layout.x, layout.y])
    for point in points if len(network.tips) <= MOST_NAMES else ():
        labels.reserve(point, radius)
    for v in sorted(ancestors, key=lambda v: not network.labels[v]):
        side = 1 if v in network.hybrids else -1  # a minor edge arrives from the left
        places = [(points[v], way) for way in ((side, 1), (side, -1), (-side, 1), (-side, -1))]
        labels.write(as_label(network.names[v]), 6, places, needed=False, color="0.3", zorder=8)
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.3}
    from_the_middle = np.argsort(np.abs(np.arange(_ARC) - _ARC // 2), kind="stable")[:-2]
    arcs = _arcs(layout, network.parent[minor], network.child[minor])
    for arc, gamma in zip(arcs, network.gamma[minor], strict=True):
        places = [(arc[i], way) for i in from_the_middle for way in ((1, 0), (-1, 0))]
        labels.write(f"{gamma:.2g}", 7, places, needed=True, bbox=box, zorder=9)


def _arcs(layout: Layout, u: Ints, v: Ints) -> Floats:
    """(edges, _ARC, 2) bent a little, so that none lies hidden along an edge of the tree."""
    places = np.column_stack([layout.x, layout.y])
    extent = np.array([layout.x.max() or 1.0, layout.y.max()])
    step = (places[v] - places[u]) / extent
    normal = step[:, ::-1] * [1, -1]
    bend = normal * (0.015 / np.maximum(np.hypot(*step.T), 0.1))[:, None]
    t = np.linspace(0, 1, _ARC)[:, None]
    return places[u, None] + (t * step[:, None] + 4 * t * (1 - t) * bend[:, None]) * extent


def _segments(x0: Floats, y0: Floats, x1: Floats, y1: Floats) -> Floats:
    return np.stack([x0, y0, x1, y1], axis=1).reshape(-1, 2, 2)
