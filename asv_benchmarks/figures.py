"""The pictures of the scaling report."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from benchmarks.scaling import BASE, FACTORISATION, VARIABLES, Curves
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import NullFormatter, StrMethodFormatter
from survey import LOOPY_K, Cell

# Okabe and Ito's colours, which colour-blind readers can tell apart. Shapes or letters repeat them.
COLOURS = {"clique tree": "#56B4E9", "loopy": "#E69F00", "dense": "#CC79A7", "CHOLMOD": "#009E73"}
MARKERS = {"clique tree": "o", "loopy": "s", "dense": "^", "CHOLMOD": "D"}
COLOURS[FACTORISATION], MARKERS[FACTORISATION] = "#D55E00", "v"
LETTERS = {"clique tree": "T", "loopy": "L", "dense": "D", "CHOLMOD": "C"}
PAPER_METHODS = "clique tree", "loopy", "dense"
METHODS = *PAPER_METHODS, "CHOLMOD"

SCALED_BOUNDS = {
    "clique tree": ("$s(kp)^3$, scaled", "dashed"),
    FACTORISATION: ("$(np)^3$, scaled", "dotted"),
}


class Bound(NamedTuple):
    method: str
    label: str
    flops: Callable[[Cell], float]


BOUNDS = (
    Bound("clique tree", "$s^*(k^*p)^3$", lambda cell: cell.exact.bound),
    Bound("loopy", "$s(kp)^3$", lambda cell: cell.loopy.bound),
    Bound("dense", "$(np)^3$", lambda cell: cell.dense),
    Bound("clique tree", r"actual clusters, $\sum (mp)^3$", lambda cell: cell.exact.implied),
    Bound("loopy", r"actual clusters, $\sum (mp)^3$", lambda cell: cell.loopy.implied),
    Bound(
        "dense",
        r"covariance of all $N$ nodes, $(Np)^2$",
        lambda cell: ((2 * (cell.tips + cell.hybrids) - 1) * cell.p) ** 2,
    ),
)


class Criterion(NamedTuple):
    """An inequality of the paper. `ratio` is below one where it holds."""

    label: str
    style: str
    ratio: Callable[[Cell], float]
    favoured: str
    other: str


CRITERIA = (
    Criterion(
        "$s^* < (n/k^*)^3$", "solid", lambda c: c.exact.bound / c.dense, "clique tree", "dense"
    ),
    Criterion("$s < (n/k)^3$", "dashed", lambda c: c.loopy.bound / c.dense, "loopy", "dense"),
    Criterion(
        "$sk^3 < s^*{k^*}^3$",
        "dotted",
        lambda c: c.loopy.bound / c.exact.bound,
        "loopy",
        "clique tree",
    ),
)


def bounds(cells: Sequence[Cell]) -> Figure:
    """Measured time against each bound, and below it against a closer count."""
    figure = Figure(figsize=(10.5, 6.6), layout="constrained")
    for axes, bound in zip(figure.subplots(2, 3, sharey=True).flat, BOUNDS, strict=True):
        timed = [cell for cell in cells if bound.method in cell.seconds]
        x, p = np.array([(bound.flops(cell), cell.p) for cell in timed]).T
        y = np.array([cell.seconds[bound.method] for cell in timed])
        for traits, face in zip(np.unique(p), ("none", COLOURS[bound.method]), strict=False):
            style = {"marker": MARKERS[bound.method], "facecolors": face, "edgecolors": "0.25"}
            axes.scatter(x[p == traits], y[p == traits], 24, label=f"p = {traits:g}", **style)
        ends, fit = np.array([x.min(), x.max()]), np.polyfit(np.log(x), np.log(y), 1)
        line = np.exp(np.polyval(fit, np.log(ends)))
        axes.loglog(ends, line, color="black", linewidth=1, label=f"slope {fit[0]:.2f}")
        axes.set(title=bound.method, xlabel=bound.label, ylabel="seconds per likelihood")
        axes.legend(loc="best", fontsize=9)
        axes.grid(alpha=0.25)
    return figure


def scaling(curves: Curves) -> Figure:
    """Each method's time in each variable, and the two bounds scaled to the largest sizes."""
    figure = Figure(figsize=(10.5, 8.6), layout="constrained")
    panels = dict(zip(VARIABLES, figure.subplots(2, 2, sharey=True).flat, strict=True))
    for (variable, method), curve in curves.items():
        x, axes = list(curve.points), panels[variable]
        style = {"color": COLOURS[method], "marker": MARKERS[method]}
        axes.loglog(x, [point.seconds for point in curve.points.values()], label=method, **style)
        if method in SCALED_BOUNDS:
            bound = np.array([point.size.bound(method) for point in curve.points.values()])
            label, dashes = SCALED_BOUNDS[method]
            price = _seconds_per_bound(curves, method)
            axes.loglog(x, price * bound, label=label, color="black", linestyle=dashes, lw=1)
    for variable, axes in panels.items():
        fixed = ", ".join(f"{name} = {size}" for name, size in BASE.items() if name != variable)
        axes.set(xlabel=f"{variable}: {VARIABLES[variable]}", title=fixed, ylim=(3e-5, None))
        axes.set_xscale("log", base=2)
        axes.xaxis.set(major_formatter=StrMethodFormatter("{x:,.0f}"))
        axes.xaxis.set(minor_formatter=NullFormatter())
        axes.grid(alpha=0.25)
    figure.supylabel("seconds per likelihood", size="medium")
    figure.legend(*panels["n"].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _seconds_per_bound(curves: Curves, method: str) -> float:
    """At the method's largest size, of all the variables."""
    points = (point for variable in VARIABLES for point in curves[variable, method].points.values())
    largest = max(points, key=lambda point: point.size.bound(method))
    return largest.seconds / largest.size.bound(method)


def winners(cells: Sequence[Cell]) -> Figure:
    """The fastest method on each network, without CHOLMOD and with it, and the paper's criteria."""
    traits = sorted({cell.p for cell in cells})
    figure = Figure(figsize=(10, 9), layout="constrained")
    rows = ("the paper's methods", PAPER_METHODS), ("with CHOLMOD", METHODS)
    for panels, (title, methods) in zip(figure.subplots(2, len(traits)), rows, strict=True):
        for axes, p in zip(panels, traits, strict=True):
            _map(axes, [cell for cell in cells if cell.p == p], methods)
            axes.set_title(f"p = {p}, {title}")
    names = {name: name for name in METHODS} | {"loopy": f"loopy, k = {LOOPY_K} (approximate)"}
    handles = [
        Patch(color=COLOURS[name], label=f"{LETTERS[name]}: {names[name]}") for name in names
    ]
    for criterion, side in zip(CRITERIA, ("below", "to the right", "above"), strict=True):
        label = f"{criterion.label} holds {side}: {criterion.favoured} over {criterion.other}"
        handles.append(Line2D([], [], color="black", linestyle=criterion.style, label=label))
    title = "The fastest method, and how many times faster it is than the next"
    figure.legend(handles=handles, title=title, loc="outside lower center", ncols=2, handlelength=3)
    return figure


def _map(axes: Axes, cells: Sequence[Cell], methods: tuple[str, ...]) -> None:
    tips, hybrids = sorted({c.tips for c in cells}), sorted({c.hybrids for c in cells})
    colours = np.ones((len(hybrids), len(tips), 3))
    ratios = np.empty((len(CRITERIA), len(hybrids), len(tips)))
    for cell in cells:
        row, column = hybrids.index(cell.hybrids), tips.index(cell.tips)
        best, *others = cell.ranking(methods)
        colours[row, column] = to_rgb(COLOURS[best])
        ratios[:, row, column] = [criterion.ratio(cell) for criterion in CRITERIA]
        lead = f" {cell.seconds[others[0]] / cell.seconds[best]:.1f}" if others else ""
        box = {"facecolor": COLOURS[best], "edgecolor": "none", "pad": 1}
        axes.text(column, row, LETTERS[best] + lead, ha="center", va="center", size=9, bbox=box)
    axes.pcolormesh(range(len(tips)), range(len(hybrids)), colours, edgecolors="white", lw=0.5)
    for criterion, logs in zip(CRITERIA, np.log(ratios), strict=True):
        if logs.min() < 0 < logs.max():
            axes.contour(logs, [0], colors="black", linestyles=criterion.style, linewidths=1.8)
    axes.set_xticks(range(len(tips)), [f"{n:,}" for n in tips])
    axes.set_yticks(range(len(hybrids)), [f"{h:,}" for h in hybrids])
    axes.set(xlabel="tips, n", ylabel="hybrids")
