"""Refuse a parameter that no data of this pattern could determine.

A parameter is undetermined if a change in it, with some change in the others, leaves the
distribution of the data as it was. The likelihood then has no slope in that direction, whatever
the data are. So simulate a few data sets, and see whether their gradients have full rank: their
covariance is the Fisher information. The rest of this module only puts the cause into words.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gbp.arrays import Floats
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

_SPARE_DATA_SETS = 6


class _Direction(NamedTuple):
    """A change of the coordinates: of one parameter as a whole, or of its entry for some traits."""

    slot: Slot
    traits: tuple[int, ...]
    step: Floats


def require_distinct_means(profile: Profile) -> None:
    """Raise `InputError` if the process's coefficients differ in effect only by rounded lengths."""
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
    for j in range(p, own):
        if not sizes[: j + 1].all():
            return  # least squares will name a coefficient that has no effect at all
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
    coordinates = Coordinates(spec, fitted.coordinates.scales.without_correlations())
    profile = Profile(fitted.design, spec, coordinates, fits_scale=False)
    profile.on_evaluation = fitted.on_evaluation
    rng = np.random.default_rng(0)
    _require_full_rank(profile, _as_wholes(coordinates), 1.5 * ROUNDED, rng)
    if any(block.size > 1 for block in coordinates.blocks.values()):
        _require_full_rank(profile, _by_entry(coordinates, rng), NOTHING, rng)


Trial = tuple[Floats, list[_Direction]]
"""A point, and the directions to try there."""


def _as_wholes(coordinates: Coordinates) -> Iterator[Trial]:
    """Points at which every matrix is a multiple of its unit, with changes of those multiples."""
    for share in 0.5, 0.25, 0.7:
        x = coordinates.at(
            {key: own[int(share * len(own))] for key, own in coordinates.levels.items()}
        )
        directions = []
        for slot, block in coordinates.blocks.items():
            step = np.zeros(coordinates.size)
            step[coordinates.parts[slot]] = [len(traits) < 2 for traits in block.entries]
            if block.size:
                directions.append(_Direction(slot, (), step))
        yield x, directions


def _by_entry(coordinates: Coordinates, rng: Generator) -> Iterator[Trial]:
    entries = [(slot, x) for slot, block in coordinates.blocks.items() for x in block.entries]
    steps = np.eye(coordinates.size)
    directions = [_Direction(*entry, step) for entry, step in zip(entries, steps, strict=True)]
    for _ in range(3):
        yield coordinates.random(rng), directions


def _require_full_rank(
    profile: Profile, trials: Iterator[Trial], tolerance: float, rng: Generator
) -> None:
    refusal = None
    for x, directions in trials:
        if profile.attempt(x, gradient=False) is None:
            continue
        steps = np.array([direction.step for direction in directions])
        scores = _scores(profile, x, len(directions) + _SPARE_DATA_SETS, rng) @ steps.T
        found = _first_redundant(scores, tolerance)
        if found is None:
            return
        j, others = found
        refusal = refusal or _refusal(profile, directions[j], [directions[i] for i in others])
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


def _first_redundant(scores: Floats, tolerance: float) -> tuple[int, list[int]] | None:
    """The first column that the earlier ones account for, and which of them do."""
    triangle = np.asarray(np.linalg.qr(scores - scores.mean(axis=0), mode="r"))
    count = len(scores)
    norms = np.linalg.norm(triangle, axis=0) / np.sqrt(count - 1)
    for j in range(scores.shape[1]):
        left = abs(triangle[j, j]) / np.sqrt(count - 1 - j)  # one over a standard error
        if norms[j] <= NOTHING:
            return j, []
        if left <= min(tolerance * norms[j], 1.0):
            shares = np.abs(np.linalg.solve(triangle[:j, :j], triangle[:j, j])) * norms[:j]
            return j, np.flatnonzero(shares > 0.01 * norms[j]).tolist()
    return None


def _refusal(profile: Profile, direction: _Direction, others: Sequence[_Direction]) -> InputError:
    spec = profile.spec
    observations = profile.design.observations
    subject = spec.describe(direction.slot)
    if direction.traits:
        subject += " for " + " and ".join(observations.traits[t] for t in direction.traits)
    rivals = list(dict.fromkeys(other.slot for other in others))
    if len(rivals) > 1 and spec.rate in rivals:  # the overall scale takes part in most relations
        rivals.remove(spec.rate)
    names = " and ".join(
        "its other entries" if slot == direction.slot else spec.describe(slot) for slot in rivals
    )
    cause = _cause(observations, spec, direction)
    if not rivals:
        message = f"{subject} cannot be estimated: the likelihood does not depend on it"
    else:
        message = f"{subject} cannot be told from {names} with these data"
    if cause is None:
        is_pair = len(rivals) == 1 and rivals != [spec.rate] and not direction.traits
        cause = (
            "Choose a model that will estimate one of the two" if is_pair else "Fit a simpler model"
        )
    return observations.network.error(f"{message}. {cause}")


def _cause(observations: Observations, spec: Spec, direction: _Direction) -> str | None:
    """What in the network or the table explains it, if that is one of the usual things."""
    network = observations.network
    present = ~np.isnan(observations.rows[:, list(direction.traits)])
    if len(direction.traits) == 2 and not present.all(axis=1).any():
        return "No row has both of these traits: make them independent (--diagonal)"
    r = direction.slot.regime
    if len(spec.owners(direction.slot.parameter)) > 1:
        edges = paint(network, tuple(regime.selection for regime in spec.regimes))[r]
        if not network.length[edges].any():
            return f"Here {spec.regime_name(r)} is left with no edge of positive length"
        return f"Too few taxa with data descend from the edges of {spec.regime_name(r)}"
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
