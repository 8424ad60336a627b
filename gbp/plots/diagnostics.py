"""Plots that check a fit: its residuals, and the profile of a parameter."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gbp.arrays import Floats
from gbp.io.files import FilePath
from gbp.plots.canvas import COLOURS, as_label, canvas, figure_of, label_axes
from gbp.plots.layout import Labels

_OUTLYING = 2.0  # standardised residuals beyond this are named
_MOST_OUTLIERS = 5
_GUIDE = {"color": "0.5", "linewidth": 0.8, "zorder": 0}


def dots(n: int) -> dict[str, Any]:
    """The style for so many points."""
    size = float(np.clip(200 / np.sqrt(n), 1, 20))
    return {"s": size, "linewidths": 0, "alpha": 0.85 if n < 500 else 0.4, "rasterized": n > 20_000}


def draw_residuals(
    columns: Mapping[str, Any], whitened: Floats, path: FilePath | None, ax: Any
) -> Any:
    """Two panels: standardised residuals against fitted values, and normal quantiles."""
    from scipy.special import ndtri

    fitted = np.array(columns["fitted"])
    standardised = np.array(columns["standardised"])
    traits = np.array(columns["trait"])
    names = list(dict.fromkeys(columns["trait"]))
    n = len(whitened)
    with canvas(path, ax, (8.5, 3.8), panels=2) as (left, right):
        series = []
        for t, name in enumerate(names):
            own = traits == name
            if len(names) > 1:  # the traits have different units
                fitted[own] = (fitted[own] - fitted[own].mean()) / np.array(columns["observed"])[
                    own
                ].std()
            colour = COLOURS[t % len(COLOURS)]
            series.append(left.scatter(fitted[own], standardised[own], color=colour, **dots(n)))
        left.axhline(0, **_GUIDE)
        for limit in -_OUTLYING, _OUTLYING:
            left.axhline(limit, linestyle=":", **_GUIDE)
        left.margins(0.08)
        if len(names) > 1:
            left.legend(series, map(as_label, names), frameon=False)
        across = f"fitted {names[0]}" if len(names) == 1 else "fitted value, in sds from its mean"
        label_axes(left, across, "standardised residual, given the other taxa")
        right.scatter(ndtri((np.arange(n) + 0.5) / n), np.sort(whitened), color="0.2", **dots(n))
        right.axline((0, 0), slope=1, **_GUIDE)
        label_axes(right, "normal quantile", "whitened residual (independent contrast)")
        labels = Labels(left, left.get_xlim()[1])
        for i in np.argsort(-np.abs(standardised))[:_MOST_OUTLIERS].tolist():
            if abs(standardised[i]) > _OUTLYING:
                point = fitted[i], standardised[i]
                places = [(point, way) for way in ((1, 0), (-1, 0), (0, 1), (0, -1))]
                labels.write(as_label(columns["taxon"][i]), 7, places, needed=False)
    return figure_of(left)


def draw_profile(profile: Any, cutoff: float, path: FilePath | None, ax: Any) -> Any:
    """A `Profile`'s curve, its peak, and the interval within which it is above `cutoff`."""
    values = np.array(profile["value"])
    heights = np.array(profile["loglik"])
    with canvas(path, ax, (5.5, 3.8)) as (axes,):
        interval = f"95% interval, {profile.lower:.3g} to {profile.upper:.3g}"
        axes.axvspan(
            profile.lower, profile.upper, color=COLOURS[0], alpha=0.12, lw=0, label=interval
        )
        axes.plot(values, heights, color=COLOURS[0])
        peak = f"estimate, {profile.estimate:.3g}"
        axes.plot(profile.estimate, profile.loglik, "o", color="0.15", label=peak, clip_on=False)
        axes.axhline(cutoff, linestyle=":", **_GUIDE)
        if values[0] > 0 and values[-1] > 100 * values[0] and np.median(values) < values[-1] / 10:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
        floor = max(heights.min(), profile.loglik - 15)  # a profile may plunge at a bound
        depth = profile.loglik - min(floor, cutoff)
        axes.set_ylim(profile.loglik - 1.05 * depth, profile.loglik + 0.06 * depth)
        axes.set_xmargin(0)
        label_axes(axes, profile.parameter, "profile log-likelihood")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return figure_of(axes)
