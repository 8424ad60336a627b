"""The profile likelihood of one parameter, its interval, and tests of its special values."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gbp.analysis.table import Shown, Table, caveats
from gbp.errors import InputError
from gbp.inference.fitting import Fit, likelihood_ratio
from gbp.inference.fitting.likelihood_ratio import CHI_SQUARED_95, Interval
from gbp.inference.fitting.problem import Problem
from gbp.inference.fitting.spec import Slot
from gbp.io.pages import Block, Grid
from gbp.models import checks

_SHOWN = {"value": Shown("Value", ".6g"), "loglik": Shown("Log-likelihood", ".6f")}
_WIDEST = 30.0  # the ratio of an interval's ends beyond which its values are spaced by ratios


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Profile(Table):
    """The highest ``loglik`` at each ``value`` of one parameter.

    Attributes:
        parameter, estimate, loglik: its name, and the peak.
        lower, upper: its 95% interval, which ends where the profile is 1.92 below the peak, or
            else where the parameter's range does.
        tests: for each end of that range, and for Brownian motion, the ``value``, its ``loglik``,
            and the likelihood-ratio test of it: ``lr`` and ``pvalue``.
    """

    parameter: str
    estimate: float
    loglik: float
    lower: float
    upper: float
    tests: tuple[dict[str, float], ...]

    def to_dict(self) -> dict[str, Any]:
        """The rows, the notes and the attributes, as plain values."""
        names = "parameter", "estimate", "loglik", "lower", "upper"
        own = {name: getattr(self, name) for name in names}
        return own | {"tests": list(self.tests)} | super().to_dict()

    def page(self, most: int | None = None) -> list[Block]:
        rows = [
            ("Estimate", f"{self.estimate:.6g}"),
            ("95% interval", f"{self.lower:.4g} to {self.upper:.4g}"),
        ]
        for test in self.tests:
            result = f"likelihood ratio {test['lr']:.3f}, p-value {test['pvalue']:.3g}"
            rows.append((f"Test of {test['value']:g}", result))
        return [self.title, Grid(rows, "<<"), *self.notes]

    def plot(self, path: str | Path | None = None, *, ax: Any = None) -> Any:
        """Draw the profile and its interval.

        Args:
            path: a PNG, PDF or SVG file to save it in.
            ax: matplotlib axes to draw on.

        Returns:
            The matplotlib figure.
        """
        from gbp.plots.diagnostics import draw_profile

        return draw_profile(self, self.loglik - CHI_SQUARED_95 / 2, path, ax)


def profile(fit: Fit, name: str, points: int = 25) -> Profile:
    """Refit every other parameter at so many values of this one."""
    problem = fit.require_problem()
    _, estimator, estimate = problem
    slot = _slot(problem, name)
    name = estimator.spec.describe(slot)
    best = likelihood_ratio.as_number(estimate.values[slot])
    ends = likelihood_ratio.interval(estimator, estimate, slot)
    values = _grid(slot, ends, best, checks.count(points, "points"))
    heights = {x: likelihood_ratio.maximum_at(estimator, slot, x) for x in values if x != best}
    curve = {
        x: y for x, y in sorted((heights | {best: estimate.value}).items()) if math.isfinite(y)
    }
    tests = tuple(_tests(problem, slot))
    notes = ["The tests are chi-squared on 1 df, which is cautious at a bound."] * bool(tests)
    if ends.open_below or ends.open_above:
        sides = " or ".join(["lower"] * ends.open_below + ["upper"] * ends.open_above)
        notes.append(f"The profile gives no {sides} limit, so the interval stops with the range.")
    if max(curve.values()) > estimate.value + 1e-3:
        notes.append("The profile rises above the fit, which is not the maximum: use more starts.")
    if fit.energy is not None:
        notes.append("The profile is of the factored energy, without the correction for loops.")
    return Profile(
        f"Profile of the {'restricted ' * fit.reml}likelihood in {name}",
        {"value": list(curve), "loglik": list(curve.values())},
        (*notes, *caveats(fit)),
        _SHOWN,
        parameter=name,
        estimate=best,
        loglik=estimate.value,
        lower=ends.lower,
        upper=ends.upper,
        tests=tests,
    )


def chi_squared_test(gain: float, df: int) -> dict[str, float]:
    """The likelihood-ratio test of a gain in log-likelihood."""
    from scipy.special import chdtrc

    ratio = max(2 * gain, 0.0)
    return {"lr": ratio, "pvalue": float(chdtrc(df, ratio))}


def _slot(problem: Problem, name: str) -> Slot:
    estimator = problem.estimator
    spec = estimator.spec
    if spec.method.mode == "paper":
        raise InputError('mode="paper" cannot hold a parameter, so it has no profiles')
    slots = {spec.describe(slot): slot for slot in spec.slots}
    name = {"lam": "lambda"}.get(str(name), str(name)).replace(" in regime ", " of regime ", 1)
    if name in (column.name.replace(" in regime ", " of regime ") for column in estimator.columns):
        raise InputError(f"{name} is a coefficient of the mean: the summary has its t interval")
    checks.one_of(name, slots, "the parameter to profile")
    if not likelihood_ratio.is_scalar(estimator, slots[name]):
        raise InputError(
            f"{name} is not one number here, so it has no profile: fit one trait, or bootstrap"
        )
    return slots[name]


def _grid(slot: Slot, ends: Interval, best: float, points: int) -> list[float]:
    """Values over a finite range, or else over somewhat more than the interval."""
    parameter = slot.parameter
    if not points:
        return []
    lower, upper = ends[:2]
    if math.isfinite(parameter.upper - parameter.lower):
        outer = np.linspace(parameter.lower, parameter.upper, points // 2)
        values = np.append(outer, np.linspace(lower, upper, points - points // 2))
    elif lower > 0 and (upper > _WIDEST * lower or parameter.kind == "covariance"):
        margin = min((upper / lower) ** 0.25, 2.0)
        values = np.geomspace(lower / margin, upper * margin, points)
    elif lower == 0 and ends.open_above and best > 0:
        values = np.geomspace(best / _WIDEST, upper, points)
    else:
        margin = (upper - lower) / 4
        values = np.linspace(lower - margin, upper + margin, points)
    least = 0.0 if parameter.kind in ("covariance", "pull") else parameter.lower
    return np.unique(np.clip([*values, lower, upper], least, parameter.upper)).tolist()


def _tests(problem: Problem, slot: Slot) -> list[dict[str, float]]:
    parameter = slot.parameter
    special = {parameter.lower, parameter.upper, parameter.brownian}
    tests = []
    for value in sorted(float(x) for x in special if x is not None and math.isfinite(x)):
        loglik = likelihood_ratio.maximum_at(problem.estimator, slot, value)
        if math.isfinite(loglik):
            test = chi_squared_test(problem.estimate.value - loglik, 1)
            tests.append({"value": value, "loglik": loglik} | test)
    return tests
