"""Where the optimiser starts, and for how long it looks for a higher peak."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from gbp.arrays import Bools, Floats
from gbp.inference.fitting.numerical import Peak, climb, is_rugged
from gbp.inference.fitting.profile import Point, Profile
from gbp.models import Parameter
from gbp.models.parameter import NOISE

SAME_PEAK = 2e-3
"""Climbs that end within this many units of log-likelihood have reached the same peak."""

FEW_VALUES = 500
"""With fewer, peaks often hide between the grid's points, so both extremes of noise are starts."""

TRIAL_EVALUATIONS = 25
"""The length of a short climb. By then, the height mostly tells which peak a climb is bound for."""

FEWEST_FINALISTS = 8

_LARGEST_GRID = 400


class Search(NamedTuple):
    """Where the climbs that were finished ended, and from how many points the search began."""

    peaks: list[Peak]
    starts: int = 1


def default_starts(profile: Profile) -> int:
    """The starts for a rugged likelihood. More data make it smoother, and each climb slower."""
    return min(max(20_000 // profile.n_values, 4), 100)


def search(
    profile: Profile, starts: int | None, known: Floats | None, report: Callable[[int, int], None]
) -> Search:
    """Climb from a `known` point, from each peak of a coarse grid, and from random points.

    If there are many, each climbs only a short way at first, and the highest go on to their peaks.

    Args:
        starts: how many points in all. By default there are random ones only if it `is_rugged`.
        report: called with the number of climbs that are done, and their total.
    """
    places = ([] if known is None else [known]) + grid_peaks(profile)
    total = starts or max(len(places), default_starts(profile) if is_rugged(profile) else 0)
    points = list(islice(_starting_points(profile, places, 3 * total), total))
    total = len(points)
    finalists = min(max(total // 5, FEWEST_FINALISTS, 0 if starts else len(places)), total)
    trials = total if finalists < total else 0
    for i in range(trials):
        report(i, trials + finalists)
        points[i] = climb(profile, points[i], TRIAL_EVALUATIONS).point
    points.sort(key=lambda point: -point.value)
    peaks = []
    for i, point in enumerate(points[:finalists]):
        report(trials + i, trials + finalists)
        peaks.append(climb(profile, point))
    return Search(peaks, total)


def _starting_points(profile: Profile, places: list[Floats], draws: int) -> Iterator[Point]:
    """The places, and then random points. Those are the same draws for any data."""
    rng = np.random.default_rng(0)
    found = False
    for x in (*places, *(profile.coordinates.random(rng) for _ in range(draws))):
        if (point := profile.attempt(x)) is not None:
            found = True
            yield point
    if not found:
        yield profile(places[-1])  # to raise the reason


def grid_peaks(profile: Profile) -> list[Floats]:
    """The local maxima over a coarse grid, the highest first. All regimes start alike."""
    axes = profile.coordinates.levels
    while np.prod([len(levels) for levels in axes.values()]) > _LARGEST_GRID:
        longest = max(axes, key=lambda parameter: len(axes[parameter]))
        axes[longest] = axes[longest][1::2]
    cells = [dict(zip(axes, levels, strict=True)) for levels in product(*axes.values())]
    profile(profile.coordinates.at(cells[0]), gradient=False)  # an error here is of the input
    scored = [_at_best_scale(profile, cell) for cell in cells]
    heights = np.reshape([height for height, _ in scored], [len(x) for x in axes.values()])
    is_peak = _local_maxima(heights)
    if NOISE in axes and profile.n_values < FEW_VALUES:  # it is the last axis
        by_noise = heights.reshape(-1, heights.shape[-1])
        is_peak.reshape(by_noise.shape)[by_noise[:, [0, -1]].argmax(axis=0), [0, -1]] = True
    highest_first = sorted(np.flatnonzero(is_peak).tolist(), key=lambda i: -scored[i][0])
    return [scored[i][1] for i in highest_first]


def _at_best_scale(profile: Profile, levels: dict[Parameter, float]) -> tuple[float, Floats]:
    """The height and the place of a cell of the grid, with its covariances scaled to the data."""
    x = profile.coordinates.at(levels)
    point = profile.attempt(x, gradient=False)
    if point is not None and not profile.fits_scale:
        scale = point.squares.scatter.item() / profile.n_values
        scaled = {key: scale * level for key, level in levels.items() if key.kind == "covariance"}
        x = profile.coordinates.at(levels | scaled)
        point = profile.attempt(x, gradient=False)
    return -np.inf if point is None else point.value, x


def _local_maxima(heights: Floats) -> Bools:
    """Whether each cell is above its neighbours along every axis. Of equals, the first is."""
    is_peak = np.ones(heights.shape, dtype=bool)
    for axis in range(heights.ndim):
        along = np.moveaxis(heights, axis, 0)
        flags = np.moveaxis(is_peak, axis, 0)
        flags[1:] &= along[1:] > along[:-1]
        flags[:-1] &= along[:-1] >= along[1:]
    is_peak.flat[heights.argmax()] = True
    return is_peak


def distinct(peaks: Sequence[Peak]) -> list[tuple[Peak, int]]:
    """The different peaks, the highest first, each with the number of climbs that reached it."""
    groups: list[list[Peak]] = []
    for peak in sorted(peaks, key=lambda peak: -peak.point.value):
        if groups and groups[-1][0].point.value - peak.point.value <= SAME_PEAK:
            groups[-1].append(peak)
        else:
            groups.append([peak])
    return [(next((x for x in group if x.converged), group[0]), len(group)) for group in groups]
