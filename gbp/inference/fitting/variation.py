"""Refuse data that leave a variance nothing to explain, so that the likelihood has no maximum.

A covariance parameter alone separates certain rows: the noise those of one taxon, and a rate those
that its edges join. If some combination of the traits is the same within each such group, the
likelihood grows without bound as that combination's variance goes to zero. If it is the same up to
the rounding of the data, the maximum measures only the rounding.
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats, Ints, count_distinct
from gbp.errors import listing
from gbp.inference.fitting.spec import Slot, Spec
from gbp.inference.observations import Observations
from gbp.models.parameter import NOISE
from gbp.models.regimes import paint

EXACT = 1e-5
"""A combination that varies by less than this share of its terms is constant."""

SUSPECT = 0.02
"""One that varies by less than this share is constant if rounding can account for that much."""

_SAMPLE = 200  # values from which a column's rounding is read


class _Grouping(NamedTuple):
    """The groups of rows within which only `slot` makes a difference, and that in words."""

    slot: Slot
    group: Ints
    where: str


def require_variation(observations: Observations, spec: Spec, predictors: Floats) -> None:
    """Raise `InputError`, naming the parameter and the traits, if there is such a combination."""
    p = observations.p
    for slot, group, where in _groupings(observations, spec):
        subsets = [[t] for t in range(p)] if where else []
        subsets += [list(range(p))] * (p > 1 and not spec.diagonal)
        for traits in subsets:
            rows = np.flatnonzero(~np.isnan(observations.rows[:, traits]).any(axis=1))
            values = observations.rows[rows][:, traits] + observations.origin[traits]
            groups = group[rows] if where or spec.intercept else None
            involved = _constant_combination(values, predictors[rows], groups)
            if not involved:
                continue
            names = [observations.traits[traits[t]] for t in involved]
            if len(names) == 1:
                cause = f"{names[0]} is constant{where}" + ", given the predictors" * len(
                    spec.predictors[:1]
                )
                advice = "Leave it out, or fit it apart from the others" if p > 1 else ""
            else:
                cause = f"the traits {listing(names, len(names))} are collinear{where}"
                cause += ", exactly or up to their rounding"
                advice = "Leave one of them out"
            if slot.parameter is NOISE:
                advice += (", or give" if advice else "Give") + " one row for each taxon"
            raise observations.error(
                f"{cause}, so {spec.describe(slot)} cannot be estimated: the likelihood has no "
                f"maximum. {advice or 'Fit a simpler model'}"
            )


def _groupings(observations: Observations, spec: Spec) -> Iterator[_Grouping]:
    if observations.has_error and not spec.estimates_noise:
        return  # a known error keeps every variance away from zero
    if observations.p > 1:  # a constant trait is refused elsewhere
        yield _Grouping(spec.rate, np.zeros_like(observations.tips), "")
    owners = spec.owners(spec.rate.parameter)
    if spec.estimates_noise:
        yield _Grouping(Slot(NOISE), observations.tips, " within taxa")
    elif len(owners) > 1:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        network = observations.network
        painted = paint(network, tuple(regime.selection for regime in spec.regimes))
        for owner in owners:
            own = [x for r, x in enumerate(painted) if (r if r in owners else 0) == owner]
            edges = np.concatenate(own)
            links = (np.ones(len(edges)), (network.parent[edges], network.child[edges]))
            _, part = connected_components(coo_array(links, (network.n_nodes,) * 2), directed=False)
            where = f" within {spec.regime_name(owner)}"
            yield _Grouping(Slot(spec.rate.parameter, owner), part[observations.tips], where)


def _constant_combination(values: Floats, predictors: Floats, group: Ints | None) -> list[int]:
    """The columns of `values` in a combination that does not vary within groups, if any.

    Without groups there is no intercept, so the combination must be zero.
    """
    n, p = values.shape
    freedom = n if group is None else n - count_distinct(group)
    if freedom < p:  # then there is always one, and a fit looks for a local maximum
        return []
    deviations = _within(values, group)
    effects = _within(predictors, group)
    sizes = np.linalg.norm(effects, axis=0)
    if (varies := sizes > 1e-9 * np.linalg.norm(predictors, axis=0)).any():
        effects = effects[:, varies] / sizes[varies]
        slopes, _, rank, _ = np.linalg.lstsq(effects, deviations, rcond=1e-9)
        deviations -= effects @ slopes
        freedom -= int(rank)
    if freedom < p:
        return []
    spread = np.sqrt(np.einsum("rt,rt->t", deviations, deviations) / freedom)
    if (flat := spread <= 1e-7 * values.std(axis=0)).any():
        return [int(flat.argmax())] if p == 1 else []  # of several, the complete rows may be few
    standard = deviations / spread
    variances, axes = np.linalg.eigh(standard.T @ standard / freedom)
    share = np.sqrt(max(variances[0], 0.0))
    weights = axes[:, 0]
    if share > SUSPECT:
        return []
    rounding = np.linalg.norm(weights / spread * [_rounding_error(column) for column in values.T])
    spare = freedom - p + 1  # with few to spare, a small share may be chance
    if (share <= EXACT and spare >= 2) or (share <= 2 * rounding and spare >= 4):
        return np.flatnonzero(np.abs(weights) > max(3 * share, 1e-5)).tolist()
    return []


def _within(columns: Floats, group: Ints | None) -> Floats:
    """Each column less the mean of its row's group."""
    deviations = columns.copy()
    if group is None:
        return deviations
    counts = np.bincount(group)
    for column in deviations.T:
        column -= np.bincount(group, column)[group] / counts[group]
    return deviations


def _rounding_error(column: Floats) -> float:
    """The typical error of values that were written to so many decimals, or so many digits."""
    written = [Decimal(repr(x)).normalize() for x in column[:_SAMPLE].tolist() if x]
    if not written:
        return 0.0
    digits = max(len(x.as_tuple().digits) for x in written)
    last_place = min(int(x.as_tuple().exponent) for x in written)
    steps = [10.0 ** max(last_place, x.adjusted() - digits + 1) for x in written]
    return float(np.sqrt(np.mean(np.square(steps)) / 12))
