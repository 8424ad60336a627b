"""The result of a fit."""

import json
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

from gbp.arrays import Floats, finite_or_none
from gbp.inference.fitting.coefficients import Coefficient
from gbp.io import replace_file
from gbp.models import Process
from gbp.models.base import Params, plain
from gbp.models.params import FORMAT_VERSION

_SETTINGS = (
    "model",
    "root",
    "traits",
    "slopes",
)  # the keys of a parameter dict that are not estimates


class Peak(NamedTuple):
    """A local maximum of the likelihood.

    Attributes:
        loglik: its height.
        reached: from how many starts it was reached.
        converged: false if the optimiser only stopped there.
        params: the estimates there, as a parameter dict.
    """

    loglik: float
    reached: int
    converged: bool
    params: Params


def _estimate(name: str) -> Any:
    return property(
        lambda fit: getattr(fit.model, name, None),
        doc=f"The model's `{name}`, or None if it has none.",
    )


@dataclass(frozen=True, eq=False)
class Fit:
    """Estimates and their likelihood, as `fit` returns them. A fit serves wherever a model does.

    Attributes:
        model: the fitted model, which has every parameter as an attribute.
        loglik: the maximum: restricted if `reml`, and a factored energy if `approximate`.
        converged: whether the optimiser reached a maximum. If not, these are not estimates.
        warnings: estimates at a bound, and why it did not converge.
        reml, method: as given to `fit`.
        n_parameters, n_values: how many were estimated, and from how many observed values.
        optimiser, evaluations: how the maximum was found, and in how many passes.
        k: the size of the largest cluster, if the method is loopy.
        coef, se, pvalues, lower, upper: of a regression, the intercept first: the estimates,
            their standard errors, t tests and 95% t intervals.
        intervals: 95% bootstrap intervals, ``{"lower", "upper"}`` for each parameter.
        replicates: how many bootstrap replicates converged, and so count in them.
        approximate: whether `loglik` is from a cluster graph with cycles.
        coefficients: every root value, optimum, trend and slope, with its t test and t interval.
        starts: from how many points the search began.
        peaks: the distinct local maxima that the search found, the highest first.
        energy, error: after `correct`, the factored energy that was maximised, as in `peaks`; and
            an estimate of how far `loglik`, its corrected value, is from the log-likelihood.

    Example:
        >>> import gbp
        >>> network = gbp.parse_network("((A:1,B:1):1,(C:1,D:1):1);")
        >>> fit = gbp.fit(network, {"taxon": ["A", "B", "C", "D"], "size": [1, 2, 4, 5]})
        >>> fit.mu.round(6), fit.sigma.round(6), round(fit.aic, 2)
        (array([3.]), array([[1.]]), 17.55)
    """

    model: Process
    loglik: float
    converged: bool
    warnings: tuple[str, ...]
    reml: bool
    method: str
    n_parameters: int
    n_values: int
    optimiser: str
    evaluations: int
    k: int | None = None
    coef: Floats | None = None
    se: Floats | None = None
    pvalues: Floats | None = None
    intervals: Params | None = None
    replicates: int | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    approximate: bool = False
    coefficients: tuple[Coefficient, ...] = field(default=(), repr=False)
    starts: int = 1
    peaks: tuple[Peak, ...] = field(default=(), repr=False)
    energy: float | None = None
    error: float | None = None

    mu = _estimate("mu")
    sigma = _estimate("sigma")
    trend = _estimate("trend")
    alpha = _estimate("alpha")
    theta = _estimate("theta")
    rate = _estimate("rate")
    lam = _estimate("lam")
    noise = _estimate("noise")
    regimes = _estimate("regimes")
    traits = _estimate("traits")

    @property
    def aic(self) -> float:
        """Akaike's criterion. After REML, it compares only fits with the same coefficients."""
        return 2 * (self.n_parameters - self.loglik)

    @property
    def half_lives(self) -> list[float | None] | None:
        """Under OU, the time in which each mode halves, shortest first: None for never."""
        return self.derived().get("half_lives")

    @property
    def stationary_covariance(self) -> Floats | None:
        """Under OU, the traits' covariance in the long run, if they have one."""
        return self.derived().get("stationary_covariance")

    def derived(self, regime: int = 0) -> Params:
        """What follows from the estimates, such as half-lives.

        Args:
            regime: 0 for the base regime, or the number of another, from 1.

        Returns:
            The quantities by name. Most models have none.
        """
        return self.model.in_regime(regime).derived() if self.model.vouches_for("derived") else {}

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain values. `model_from_dict` reads its ``params`` back."""
        params = self.model.to_dict()
        head = {"format_version": FORMAT_VERSION, "model": self.model.name, "traits": self.traits}
        own = {item.name: getattr(self, item.name) for item in fields(self)[1:]}
        own["aic"] = self.aic
        own["error"] = None if self.error is None else finite_or_none(self.error)
        own["predictors"] = list(self.model.slopes) or None
        own["coefficients"] = [row._asdict() for row in self.coefficients]
        own["peaks"] = [peak._asdict() for peak in self.peaks]
        estimates = {key: value for key, value in params.items() if key not in _SETTINGS}
        if "regimes" in estimates:
            regimes = enumerate(estimates["regimes"], start=1)
            estimates["regimes"] = [regime | self.derived(r) for r, regime in regimes]
        given = {key: value for key, value in own.items() if value is not None}
        return plain(head | estimates | self.derived() | given | {"params": params})

    def save(self, path: str | Path) -> None:
        """Write `to_dict` as JSON, which the commands take as ``--params``.

        Args:
            path: the file, which is replaced only once the new one is whole.
        """
        with replace_file(path) as stream:
            json.dump(self.to_dict(), stream, indent=2, allow_nan=False)
            stream.write("\n")
