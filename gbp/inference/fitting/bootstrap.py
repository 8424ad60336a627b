"""Parametric bootstrap: simulate from the fitted model in the data's own pattern, and fit again."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from gbp.errors import ConvergenceError, InputError, TooLargeError
from gbp.inference.fitting.estimator import Estimator
from gbp.inference.fitting.spec import Estimate, Progress
from gbp.inference.parallel import run_tasks
from gbp.inference.simulation import draw
from gbp.limits import MAX_REPLICATES
from gbp.models import Model, checks
from gbp.models.base import Params

_NOT_ESTIMATED = {"model", "root", "traits", "clade", "stem", "edges"}
_BATCH = 10


def check_replicates(replicates: Any) -> None:
    """Raise `InputError` unless this is a number of replicates within the limit."""
    if checks.count(replicates, "bootstrap") > MAX_REPLICATES:
        raise TooLargeError(
            f"too many bootstrap replicates: the limit is {MAX_REPLICATES:,}, and 1,000 are "
            "usually enough for 95% intervals"
        )


def intervals(
    estimator: Estimator,
    model: Model,
    replicates: int,
    seed: int,
    progress: Progress | None,
    **where: Any,
) -> tuple[Params, int, int]:
    """95% percentile intervals, laid out like the parameters.

    Also returns how many replicates converged, and how many of those are at a bound.
    Each replicate has its own seed, so the result does not depend on `where` they run.
    """
    batches = [range(i, min(i + _BATCH, replicates)) for i in range(0, replicates, _BATCH)]
    found: dict[int, Estimate | None] = {}
    for batch in run_tasks(partial(_refit, estimator, model, seed), batches, **where):
        found |= batch
        if progress:
            progress("bootstrapping", len(found), replicates)
    good = [estimate for _, estimate in sorted(found.items()) if estimate is not None]
    if not good:
        return {}, 0, 0
    known = set() if estimator.spec.estimates_noise else {"noise"}
    ends = _percentiles([estimate.params for estimate in good], _NOT_ESTIMATED | known)
    return ends, len(good), sum(bool(estimate.warnings) for estimate in good)


def _refit(
    estimator: Estimator, model: Model, seed: int, batch: range
) -> dict[int, Estimate | None]:
    observations = estimator.observations
    found: dict[int, Estimate | None] = {}
    effects = estimator.predictors @ np.array([*model.slopes.values()])
    for i in batch:
        values = draw(
            observations.network, model, observations.tips, np.random.default_rng([seed, i])
        )
        values = np.where(np.isnan(observations.rows), np.nan, values + effects[:, None])
        try:
            estimate = estimator.with_values(values).run()
        except (InputError, ConvergenceError):
            found[i] = None
        else:
            found[i] = estimate if estimate.converged else None
    return found


def _percentiles(samples: list[Any], skip: set[str]) -> Any:
    first = samples[0]
    if isinstance(first, str):
        return first
    if isinstance(first, Mapping):
        return {
            key: _percentiles([s[key] for s in samples], set() if key == "slopes" else skip)
            for key in first
            if key not in skip
        }
    if isinstance(first, list) and isinstance(first[0], Mapping):
        return [_percentiles(list(regime), skip) for regime in zip(*samples, strict=True)]
    lower, upper = np.quantile(samples, [0.025, 0.975], axis=0).tolist()
    return {"lower": lower, "upper": upper}
