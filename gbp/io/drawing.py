"""Draw a network, coloured by a value at each node.

The major tree, which keeps each hybrid's edge of largest gamma, is drawn to scale from left to
right, unless the lengths are to be ignored. The other hybrid edges are dashed arcs across it.
"""

import os
import warnings
from typing import Any, NamedTuple

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.errors import InputError, warn
from gbp.io.files import FilePath
from gbp.io.output import printable, replace_file
from gbp.network import Network

FORMATS = ("png", "pdf", "svg")

MOST_NAMES = 300
"""With more tips than this, their names would be too small to read, and are left out."""

_MOST_GAMMAS = 12  # hybrid edges that are labelled
_MOST_ANCESTORS = 40  # that are named
_MOST_VECTORS = 20_000  # lines that a PDF or an SVG holds one by one, and not as pixels
_LONGEST_NAME = 80
_ARC = 13  # points on a hybrid edge
_STUB = 0.6  # the room, in rows, for an ancestor all of whose edges are minor hybrid edges

# Names are never read as mathematics, and can be searched and edited in a PDF or an SVG.
_STYLE = {"text.parse_math": False, "svg.fonttype": "none", "pdf.fonttype": 42, "font.size": 9}


class Layout(NamedTuple):
    """Each node's place, and which edges are in the major tree and which are not."""

    x: Floats
    y: Floats
    major: Ints
    minor: Ints


def picture_format(path: FilePath) -> str:
    """The format that a file's name asks for. Raises `InputError` if it is none of `FORMATS`."""
    suffix = os.path.splitext(path)[1][1:].lower()
    if suffix not in FORMATS:
        raise InputError(f"{path}: the name of a plot must end in .png, .pdf or .svg")
    return suffix


def lay_out(network: Network, to_scale: bool = True) -> Layout:
    """Give each tip a row, and put each ancestor midway between its outermost children."""
    network.require_complete()
    n, by_gamma = network.n_nodes, np.lexsort((-network.gamma, network.child))
    major = by_gamma[network.parent_ptr[1:-1]]
    parent, length = [0, *network.parent[major].tolist()], [0.0, *network.length[major].tolist()]
    room = np.where(np.bincount(parent[1:], minlength=n) == 0, _STUB, 0.0)
    room[network.tips] = 1.0
    rows = room.tolist()
    for v in range(n - 1, 0, -1):
        rows[parent[v]] += rows[v]
    x, y, free = [0.0] * n, [0.0] * n, [0.0] * n
    for v in range(1, n):
        x[v], free[v] = x[parent[v]] + length[v], free[parent[v]]
        y[v] = free[v] + rows[v] / 2
        free[parent[v]] += rows[v]
    low, high = [np.inf] * n, [-np.inf] * n
    for v in range(n - 1, -1, -1):
        if low[v] <= high[v]:
            y[v] = (low[v] + high[v]) / 2
        u = parent[v]
        low[u], high[u] = min(low[u], y[v]), max(high[u], y[v])
    minor = np.delete(np.arange(len(by_gamma)), major)
    return Layout(np.array(x) if to_scale else _generations(network), np.array(y), major, minor)


def _generations(network: Network) -> Floats:
    """The most edges on a path from the root to each ancestor. Tips line up after the last."""
    x = [0.0] * network.n_nodes
    for u, v in zip(network.parent.tolist(), network.child.tolist(), strict=True):
        x[v] = max(x[v], x[u] + 1)
    places = np.array(x)
    places[network.tips] = places.max()
    return places


def draw_network(
    network: Network, values: Floats, label: str, path: FilePath, *, to_scale: bool = True
) -> None:
    """Save a picture of the network with (nodes,) `values` as colours, and `label` on their bar."""
    import matplotlib.style

    suffix = picture_format(path)
    with (
        matplotlib.style.context(["default", _STYLE]),
        warnings.catch_warnings(record=True) as seen,
    ):
        warnings.simplefilter("always")
        figure = _figure(network, values, label, to_scale)
        with replace_file(path, "wb") as file:
            figure.savefig(file, format=suffix, dpi=200, bbox_inches="tight")
    lacking = [warning for warning in seen if "missing from" in str(warning.message)]
    if lacking and suffix != "svg":
        warn(f"{path}: the font lacks some letters of the names; an .svg plot keeps them all")
    for warning in (warning for warning in seen if warning not in lacking):
        warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


def _figure(network: Network, values: Floats, label: str, to_scale: bool) -> Any:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize
    from matplotlib.figure import Figure

    layout, named = lay_out(network, to_scale), len(network.tips) <= MOST_NAMES
    rows = float(layout.y.max()) + 0.5
    wanted = 0.2 * (rows + len(layout.minor))  # in inches
    height = float(np.clip(wanted, 2.5, max(12.0, 0.11 * len(network.tips) * named)))
    row = 72 * height / rows  # in points
    width = float(np.clip(0.3 * row, 0.4, 4.0))

    figure = Figure(figsize=(7, height))
    axes = figure.add_axes((0, 0, 1, 1))
    # Viridis is ordered by lightness, so it reads the same with any colour vision, and in grey.
    colours = ScalarMappable(Normalize(values.min(), values.max()), "viridis")
    bar = figure.colorbar(
        colours, figure.add_axes((0, 1 + 0.2 / height, 0.45, 0.14 / height)), location="top"
    )
    bar.set_label(_text(label))
    _draw_tree(axes, network, layout, values, colours, width)
    if len(layout.minor):
        _draw_hybrid_edges(axes, network, layout, width)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1 + 0.08 / height), frameon=False)
    if named:
        _write_names(axes, network, layout, size=float(np.clip(0.8 * row, 2.0, 10.0)))
    else:
        axes.set_ylabel(f"{len(network.tips):,} tips")
    depth = float(layout.x.max()) or 1.0
    axes.set(xlim=(-0.02 * depth, 1.02 * depth), ylim=(1.01 * rows, -0.01 * rows), yticks=[])
    axes.spines[["left", "top", "right"]].set_visible(False)
    if to_scale:
        axes.set_xlabel("distance from the root" + " along major edges" * bool(len(layout.minor)))
    else:
        axes.set(xlabel="edges are not to scale", xticks=[])
        axes.spines["bottom"].set_visible(False)
    return figure


def _draw_tree(
    axes: Any, network: Network, layout: Layout, values: Floats, colours: Any, width: float
) -> None:
    """Each edge is an upright in its parent's colour, then a line that fades to its child's."""
    from matplotlib.collections import LineCollection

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
        rasterized=(pieces + 1) * len(u) > _MOST_VECTORS,
    )
    axes.add_collection(tree)
    if len(tips := network.tips) <= MOST_NAMES:  # a tip's edge may have no length to show it
        fill, area = colours.to_rgba(values[tips]), (2 * width) ** 2
        axes.scatter(x[tips], y[tips], area, fill, edgecolors="0.2", linewidths=width / 8, zorder=4)


def _draw_hybrid_edges(axes: Any, network: Network, layout: Layout, width: float) -> None:
    from matplotlib.collections import LineCollection

    x, y, many = layout.x, layout.y, len(layout.minor) > _MOST_GAMMAS
    u, v = network.parent[layout.minor], network.child[layout.minor]
    arcs = _arcs(layout, u, v)
    edges = LineCollection(
        arcs,  # type: ignore[arg-type]
        colors="0.45" if many else "0.15",
        linewidths=max(0.3 * width, 0.4),
        linestyles="dashed",
        label="minor hybrid edge" + ("" if many else ", with its gamma"),
        zorder=1 if many else 3,
        rasterized=len(u) > _MOST_VECTORS,
    )
    axes.add_collection(edges)
    if len(network.tips) <= MOST_NAMES:
        marker = {"marker": "D", "edgecolors": "0.15", "linewidths": width / 5, "zorder": 4}
        axes.scatter(x[v], y[v], (1.2 * width) ** 2, "white", label="hybrid", **marker)
    if not many:
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.3}
        for middle, gamma in zip(arcs[:, _ARC // 2], network.gamma[layout.minor], strict=True):
            place = {"xytext": (4, 0), "textcoords": "offset points", "va": "center"}
            axes.annotate(f"{gamma:.2g}", middle, size=7, bbox=box, zorder=5, **place)


def _write_names(axes: Any, network: Network, layout: Layout, size: float) -> None:
    """Names stand in a column, clear of the edges, with a dotted line to a tip that ends short."""
    tips, right = network.tips, float(layout.x.max())
    axes.hlines(layout.y[tips], layout.x[tips], right, "0.75", ":", linewidth=0.5, zorder=0)
    for name, y in zip(network.taxa, layout.y[tips], strict=True):
        place = {"xytext": (8, 0), "textcoords": "offset points", "va": "center"}
        axes.annotate(_text(name), (right, y), size=size, annotation_clip=False, **place)
    if network.n_nodes <= _MOST_ANCESTORS + len(tips):  # to find them in the table of states
        written: list[int] = []
        for v in np.flatnonzero(np.diff(network.child_edges[0])).tolist():
            across, down = (
                abs(layout.x[written] - layout.x[v]),
                abs(layout.y[written] - layout.y[v]),
            )
            if ((across <= 0.05 * right) & (down < 0.4)).any():
                continue  # it would overprint another
            written.append(v)
            place = {"xytext": (-3, 3), "textcoords": "offset points", "ha": "right"}
            at = layout.x[v], layout.y[v]
            axes.annotate(_text(network.names[v]), at, size=6, color="0.3", zorder=6, **place)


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


def _text(name: str) -> str:
    return printable(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "...")
