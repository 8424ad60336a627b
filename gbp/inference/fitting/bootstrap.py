"""Parametric bootstrap: simulate from the fitted model in the data's own pattern, and fit again.

Each interval inverts a pivot: a quantity whose distribution depends little on the true parameters,
and under Brownian motion not at all. The replicates give that distribution.

- A coefficient of the mean, or a covariance between traits: its error over its standard error.
- A variance: the error of its logarithm.
- Any other single number, such as lambda: its likelihood-ratio statistic, which respects bounds.
- An entry of a pull or of a vector: the error of its inverse hyperbolic sine, in natural units.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gbp.arrays import Floats
from gbp.errors import ConvergenceError, InputError, TooLargeError
from gbp.inference.fitting import likelihood_ratio
from gbp.inference.fitting.coefficients import t_limits
from gbp.inference.fitting.estimate import Estimate
from gbp.inference.fitting.estimator import Estimator
from gbp.inference.fitting.search import FEWEST_FINALISTS
from gbp.inference.fitting.spec import Slot, Values
from gbp.inference.fitting.start import trait_scales
from gbp.inference.parallel import run_tasks
from gbp.inference.simulation import draw_rows
from gbp.limits import MAX_REPLICATES
from gbp.models import Model, checks
from gbp.models.base import Params, plain
from gbp.progress import Progress

REFIT_STARTS = 3
"""Of a replicate whose likelihood is rugged. The first is at the parameters that simulated it."""

_BATCH = 10
_TAIL = 0.025


class Intervals(NamedTuple):
    """95% intervals laid out like the parameters, from so many replicates."""

    ends: Params
    replicates: int
    warnings: tuple[str, ...]


class _Replicate(NamedTuple):
    """A replicate's estimates. `ratios` are the statistics that test the values which made it."""

    values: Values
    t: Floats
    ratios: dict[Slot, float]
    bounded: frozenset[Slot]


def check_replicates(replicates: Any) -> None:
    """Raise `InputError` unless this is a number of replicates within the limit."""
    if checks.count(replicates, "bootstrap") > MAX_REPLICATES:
        raise TooLargeError(
            f"too many bootstrap replicates: the limit is {MAX_REPLICATES:,}, and 1,000 are "
            "usually enough for 95% intervals"
        )


def intervals(
    estimator: Estimator,
    estimate: Estimate,
    model: Model,
    replicates: int,
    seed: int,
    progress: Progress | None,
    **where: Any,
) -> Intervals:
    """Each replicate has its own seed, so the result does not depend on `where` they run."""
    batches = [range(i, min(i + _BATCH, replicates)) for i in range(0, replicates, _BATCH)]
    found: dict[int, _Replicate | None] = {}
    for batch in run_tasks(partial(_refit, estimator, estimate, model, seed), batches, **where):
        found |= batch
        if progress:
            progress("bootstrapping", len(found), replicates)
    good = [replicate for _, replicate in sorted(found.items()) if replicate is not None]
    warnings = []
    if failed := replicates - len(good):
        warnings.append(f"{failed} of {replicates} bootstrap replicates failed and are left out")
    if not good:
        return Intervals({}, 0, tuple(warnings))
    if len(good) < 1 / _TAIL - 1:
        warnings.append(
            f"{len(good)} bootstrap replicates are too few for 95% intervals, so these are too "
            "narrow: draw 1,000"
        )
    lower: Values = {}
    upper: Values = {}
    for slot in estimate.values:
        lower[slot], upper[slot], caveat = _interval(estimator, estimate, slot, good)
        warnings += [caveat] if caveat else []
    if bounded := sum(bool(replicate.bounded) for replicate in good):
        warnings.append(
            f"{bounded} of {replicates} bootstrap replicates have an estimate at a bound"
        )
    if estimate.optimiser == "closed form":  # the replicates could only approach Student's t
        below, above = t_limits(estimator, estimate)
    else:
        t = [replicate.t for replicate in good]
        below, above = _invert(estimate.coefficients, _errors(estimate), t)
    laid_out = partial(estimator.spec.estimated, columns=estimator.columns)
    ends = _paired(laid_out(lower, coefficients=below), laid_out(upper, coefficients=above))
    return Intervals(ends, len(good), tuple(warnings))


def _errors(estimate: Estimate) -> Floats:
    """The coefficients' standard errors. The paper's optimiser has none, only a rate to go by."""
    if estimate.covariance is None:
        return np.sqrt(next(iter(estimate.values.values())).diagonal())[None]
    return estimate.standard_errors


def _is_tested(estimator: Estimator, slot: Slot) -> bool:
    """Whether a parameter's pivot is its likelihood-ratio statistic."""
    is_rate = slot.parameter == estimator.spec.rate.parameter
    return likelihood_ratio.is_scalar(estimator, slot) and not is_rate


def _refit(
    estimator: Estimator, truth: Estimate, model: Model, seed: int, batch: range
) -> dict[int, _Replicate | None]:
    observations = estimator.observations
    effects = sum(
        np.outer(column.predictor, slopes)
        for column, slopes in zip(estimator.columns, truth.coefficients, strict=True)
        if column.predictor is not None
    )
    spec = estimator.spec
    if truth.starts > FEWEST_FINALISTS:
        spec = replace(spec, starts=REFIT_STARTS)
    found: dict[int, _Replicate | None] = dict.fromkeys(batch)
    for i in batch:
        rows = draw_rows(observations, model, np.random.default_rng([seed, i])) + effects
        again = estimator.changed(spec, np.where(np.isnan(observations.rows), np.nan, rows))
        try:
            estimate = again.run(check=False, hint=truth.hint)
        except (InputError, ConvergenceError):
            continue
        if not estimate.converged:
            continue
        ratios = {}
        for slot, value in truth.values.items():
            if _is_tested(estimator, slot):
                held = likelihood_ratio.maximum_at(again, slot, likelihood_ratio.as_number(value))
                ratios[slot] = min(2 * (estimate.value - held), 1e6)
        t = (estimate.coefficients - truth.coefficients) / _errors(estimate)
        found[i] = _Replicate(estimate.values, t, ratios, estimate.bounded)
    return found


def _interval(
    estimator: Estimator, estimate: Estimate, slot: Slot, good: Sequence[_Replicate]
) -> tuple[Any, Any, str | None]:
    """The ends for one parameter, and any caveat."""
    parameter = slot.parameter
    name = estimator.spec.describe(slot)
    value = estimate.values[slot]
    samples = np.array([replicate.values[slot] for replicate in good])
    if _is_tested(estimator, slot):
        ratios = [replicate.ratios[slot] for replicate in good]
        cutoff = float(np.quantile(ratios, 1 - 2 * _TAIL, method="weibull"))
        cutoff = max(cutoff, likelihood_ratio.CHI_SQUARED_95)
        ends = likelihood_ratio.interval(estimator, estimate, slot, cutoff)
        shape = np.eye(len(value)) if np.ndim(value) == 2 else np.ones(np.shape(value))
        caveat = None
        if ends.open_above and math.isinf(parameter.upper):
            caveat = (
                f"the data set no upper limit on {name}: its interval stops where the search did"
            )
        return ends.lower * shape, ends.upper * shape, caveat
    at_bound = sum(slot in replicate.bounded for replicate in good)
    if slot in estimate.bounded or at_bound > _TAIL * len(good):
        lower, upper = _quantiles(samples)
        caveat = (
            f"{name} is at or near a bound, so its intervals are the replicates' own percentiles, "
            "which cover the truth less often than 95%"
        )
        return lower, upper, caveat
    if parameter.kind == "covariance":
        lower, upper = _covariance_ends(value, samples)
        return lower, upper, None
    scales = trait_scales(estimator.observations)
    unit = scales.height**parameter.time_power
    if parameter.kind == "pull":
        unit = unit * np.divide.outer(scales.spread, scales.spread)
    centre = np.arcsinh(value / unit)
    basic = np.sinh(_invert(centre, 1.0, np.arcsinh(samples / unit) - centre)) * unit
    lower, upper = np.clip(basic, parameter.lower, parameter.upper)
    return lower, upper, None


def _covariance_ends(value: Floats, samples: Floats) -> Floats:
    def errors(matrices: Floats) -> Floats:
        """In proportion to the standard error of each entry of a Wishart matrix."""
        variances = np.einsum("...ii->...i", matrices)
        return np.sqrt(variances[..., None] * variances[..., None, :] + matrices**2)

    ends = _invert(value, errors(value), (samples - value) / errors(samples))
    centre = np.log(value.diagonal())
    logarithms = np.log(np.einsum("bii->bi", samples))
    np.einsum("eii->ei", ends)[:] = np.exp(_invert(centre, 1.0, logarithms - centre))
    return ends


def _invert(estimate: Floats, error: Any, pivots: Any) -> Floats:
    """(2, ...) the values for which ``(estimate - value) / error`` is at the pivots' quantiles."""
    return np.asarray(estimate - _quantiles(pivots)[::-1] * error)


def _quantiles(samples: Any) -> Floats:
    """By the order statistics at (replicates + 1) times the probability, which is exact."""
    return np.asarray(np.quantile(samples, [_TAIL, 1 - _TAIL], axis=0, method="weibull"))


def _paired(lower: Any, upper: Any) -> Any:
    """Two parameter dicts as one, with both ends at each parameter."""
    if isinstance(lower, str):
        return lower
    if isinstance(lower, Mapping):
        return {key: _paired(lower[key], upper[key]) for key in lower}
    if isinstance(lower, list):
        return [*map(_paired, lower, upper)]
    return {"lower": plain(lower), "upper": plain(upper)}
