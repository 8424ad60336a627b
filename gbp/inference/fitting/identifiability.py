"""Refuse a parameter that no data of this pattern could determine.

A parameter is undetermined if a change in it, with some change in the others, leaves the
distribution of the data as it was. The likelihood then has no slope in that direction, whatever
the data are. So simulate a few data sets, and see whether their gradients have full rank: their
covariance is the Fisher information. The rest of this module only puts the cause into words.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gbp.arrays import Floats, upper_triangle
from gbp.errors import InputError
from gbp.inference.fitting.coordinates import Coordinates
from gbp.inference.fitting.profile import Profile
from gbp.inference.fitting.spec import Slot, Spec
from gbp.inference.observations import Observations
from gbp.inference.simulation import draw_rows, expected_values
from gbp.models.regimes import paint
from gbp.network.times import mean_depths

ROUNDED = 2e-3
"""Lengths that differ by less than this share of the height may differ by a file's rounding."""

NOTHING = 1e-7
"""A gradient, or a share of one, below this is rounding in the arithmetic."""

_NEARLY = 1.5 * ROUNDED

# By tolerance. The wider it is, the more data sets it takes to rule out a relation by chance.
_SPARE_DATA_SETS = {_NEARLY: 6, NOTHING: 2}


class _Trial(NamedTuple):
    """A point, and (directions, coordinates) changes to try there, each of one parameter."""

    x: Floats
    slots: list[Slot]
    steps: Floats


def require_distinct_means(profile: Profile) -> None:
    """Raise `InputError` unless each coefficient of the process has an effect of its own."""
    design = profile.design
    p = design.means.shape[1]
    own = sum(column.predictor is None for column in design.columns) * p
    if own <= p:
        return
    observations = design.observations
    values, _ = profile.coordinates.values(profile.coordinates.middle)
    means = np.ascontiguousarray(design.means[:, :, :own])
    effects = expected_values(observations.network, profile.model(values), means)
    effects = effects[observations.tips][~np.isnan(observations.rows[:, :p])]
    sizes = np.abs(effects).max(axis=0)
    if not sizes.all():
        raise observations.network.error(
            f"{design.labels[int(sizes.argmin())]} has no bearing on any taxon with data, so it "
            "cannot be estimated: remove it"
        )
    for j in range(p, own):
        earlier = effects[:, :j] / sizes[:j]
        weights = np.linalg.lstsq(earlier, effects[:, j] / sizes[j], rcond=None)[0]
        if np.ptp(np.append(effects[:, j] / sizes[j] - earlier @ weights, 0.0)) > ROUNDED:
            continue
        others = " and ".join(design.labels[i] for i in np.flatnonzero(np.abs(weights) > 0.01))
        message = f"{design.labels[j]} cannot be told from {others} with these data"
        if not design.columns[j // p].is_level and _is_ultrametric(observations):
            message += (
                ": all taxa are equally far from the root, so a trend cannot be told from the "
                "root's value. It needs taxa of different ages"
            )
        raise observations.network.error(message)


def require_information(fitted: Profile) -> None:
    """Raise `InputError`, naming the parameter, if the Fisher information is singular.

    The likelihood is the restricted one, since a variance may be confounded with the mean. Each
    parameter is first tried as a whole, with an allowance for rounded lengths, and then by entry.
    A matrix can be singular at a special point, so it must be so at three.
    """
    spec = replace(fitted.spec, reml=True)
    coordinates = Coordinates(spec, fitted.coordinates.scales.without_correlations(), minimal=True)
    profile = Profile(fitted.design, spec, coordinates, fits_scale=False)
    profile.on_evaluation = lambda _: fitted.on_evaluation(fitted.evaluations)
    rng = np.random.default_rng(0)
    sizes = [block.size for block in coordinates.blocks.values()]
    if len(sizes) > 1 or sizes == [1]:  # a lone matrix has no rival, and is tried by entry
        _require_full_rank(profile, _as_wholes(coordinates), _NEARLY, rng)
    if any(size > 1 for size in sizes):
        _require_full_rank(profile, _by_entry(coordinates, rng), NOTHING, rng)


def _as_wholes(coordinates: Coordinates) -> Iterator[_Trial]:
    """Points at which every matrix is a multiple of its unit, with changes of those multiples."""
    slots = [slot for slot, block in coordinates.blocks.items() if block.size]
    steps = np.zeros((len(slots), coordinates.size))
    for slot, step in zip(slots, steps, strict=True):
        step[coordinates.parts[slot]] = coordinates.blocks[slot].as_a_whole
    for share in 0.5, 0.25, 0.7:
        levels = {key: own[int(share * len(own))] for key, own in coordinates.levels.items()}
        yield _Trial(coordinates.at(levels), slots, steps)


def _by_entry(coordinates: Coordinates, rng: Generator) -> Iterator[_Trial]:
    slots = [slot for slot, block in coordinates.blocks.items() for _ in range(block.size)]
    for _ in range(3):
        yield _Trial(coordinates.random(rng), slots, np.eye(coordinates.size))


def _require_full_rank(
    profile: Profile, trials: Iterator[_Trial], tolerance: float, rng: Generator
) -> None:
    refusal = None
    for x, slots, steps in trials:
        if profile.attempt(x, gradient=False) is None:
            continue
        scores = _scores(profile, x, len(steps) + _SPARE_DATA_SETS[tolerance], rng) @ steps.T
        weights = _first_relation(scores, tolerance)
        if weights is None:
            return
        *rivals, slot = dict.fromkeys(slots[i] for i in np.flatnonzero(weights))
        traits: tuple[int, ...] = ()
        if slots.count(slot) > 1:
            traits = _most_changed(profile.coordinates, slot, x, weights @ steps)
        refusal = refusal or _refusal(profile, slot, traits, rivals)
    if refusal:
        raise refusal


def _scores(profile: Profile, x: Floats, count: int, rng: Generator) -> Floats:
    """(count, coordinates) the gradient at x of each of some data sets that are simulated there."""
    design = profile.design
    observations = design.observations
    model = profile.model(profile.coordinates.values(x)[0])
    scores = []
    for _ in range(count):
        draws = [draw_rows(observations, model, rng) for _ in range(observations.p // model.p)]
        scores.append(profile(x, data=design.values_with(np.hstack(draws))).gradient)
    return np.array(scores)


def _first_relation(scores: Floats, tolerance: float) -> Floats | None:
    """The weights of the first combination of columns that does not vary, if there is one."""
    count, size = scores.shape
    triangle = upper_triangle(scores - scores.mean(axis=0))
    norms = np.linalg.norm(triangle, axis=0) / np.sqrt(count - 1)
    for j, weights in enumerate(np.eye(size)):
        left = abs(triangle[j, j]) / np.sqrt(count - 1 - j)  # one over a standard error
        if norms[j] <= NOTHING:
            return np.asarray(weights)
        if left <= min(tolerance * norms[j], 1.0):
            weights[:j] = -np.linalg.solve(triangle[:j, :j], triangle[:j, j])
            return np.where(np.abs(weights) * norms > 0.01 * norms[j], weights, 0.0)
    return None


def _most_changed(coordinates: Coordinates, slot: Slot, x: Floats, step: Floats) -> tuple[int, ...]:
    """The traits of the entry of a parameter that a step changes most, in natural units."""
    before, after = (coordinates.values(x + size * step)[0][slot] for size in (0.0, 1e-6))
    spread = coordinates.scales.spread
    units = {"covariance": np.outer(spread, spread), "pull": np.divide.outer(spread, spread)}
    change = np.abs(after - before) / units.get(slot.parameter.kind, 1.0)
    return tuple(sorted({int(i) for i in np.unravel_index(change.argmax(), change.shape)}))


def _refusal(
    profile: Profile, slot: Slot, traits: tuple[int, ...], rivals: list[Slot]
) -> InputError:
    spec = profile.spec
    observations = profile.design.observations
    subject = spec.describe(slot)
    if traits:
        subject += " for " + " and ".join(observations.traits[t] for t in traits)
    others = [rival for rival in rivals if rival != spec.rate]  # the scale is in most relations
    if rivals:
        names = " and ".join(map(spec.describe, others or rivals))
        message = f"{subject} cannot be told from {names} with these data"
    else:
        message = f"{subject} cannot be estimated: these data leave it undetermined"
    advice = "Fit a simpler model" + ", to estimate one of the two" * (len(others) == 1)
    cause = _cause(observations, spec, slot, traits)
    return observations.network.error(f"{message}. {cause or advice}")


def _cause(
    observations: Observations, spec: Spec, slot: Slot, traits: tuple[int, ...]
) -> str | None:
    """What in the network or the table explains it, if that is one of the usual things."""
    network = observations.network
    if len(traits) == 2 and np.isnan(observations.rows[:, list(traits)]).any(axis=1).all():
        return "No row has both of these traits: make them independent (--diagonal)"
    if len(spec.owners(slot.parameter)) > 1:
        name = spec.regime_name(slot.regime)
        edges = paint(network, tuple(regime.selection for regime in spec.regimes))[slot.regime]
        if not network.length[edges].any():
            return f"Here {name} is left with no edge of positive length"
        return f"Too few taxa with data descend from the edges of {name}"
    internal = network.length[~np.isin(network.child, network.tips)]
    if not len(network.hybrids) and not internal.any() and _is_ultrametric(observations):
        return (
            "The taxa share no history and are equally far from the root, so the data can "
            "determine only one variance: fit Brownian motion, without noise"
        )
    return None


def _is_ultrametric(observations: Observations) -> bool:
    depths = mean_depths(observations.network)[observations.tips]
    return bool(np.ptp(depths) <= ROUNDED * depths.max())
