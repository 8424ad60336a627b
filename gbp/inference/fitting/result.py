"""The result of a fit."""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from gbp.arrays import Floats
from gbp.io import replace_file
from gbp.models import Model
from gbp.models.base import Params, plain
from gbp.models.params import FORMAT_VERSION

_ESTIMATES = ("mu", "sigma", "trend", "alpha", "theta", "rate", "lambda", "noise", "regimes")


def _estimate(name: str) -> Any:
    return property(
        lambda fit: getattr(fit.model, name, None),
        doc=f"The model's `{name}`, or None if it has none.",
    )


@dataclass(frozen=True, eq=False)
class Fit:
    """Estimates and their likelihood. A fit serves wherever a model does.

    Attributes:
        model: the fitted model.
        loglik: the maximum: restricted if `reml`, and a factored energy if `approximate`.
        converged: whether the optimiser reached a maximum. If not, these are not estimates.
        warnings: estimates at a bound, and why it did not converge.
        n_parameters, n_values: how many were estimated, and from how many observed values.
        optimiser, evaluations: how the maximum was found, and in how many passes.
        k: the size of the largest cluster, if the method is loopy.
        coef, se, pvalues: of a regression, the intercept first. The p-values are of t tests.
        intervals: 95% bootstrap intervals, ``{"lower", "upper"}`` for each parameter.
        replicates: how many bootstrap replicates converged, and so count in them.
    """

    model: Model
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
    def approximate(self) -> bool:
        return self.method == "loopy"

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain values. `model_from_dict` reads its ``params`` back."""
        params = self.model.to_dict()
        head = {"format_version": FORMAT_VERSION, "model": self.model.name, "traits": self.traits}
        own = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        own |= {"aic": self.aic, "approximate": self.approximate}
        own["predictors"] = list(self.model.slopes) or None
        estimates = {key: params[key] for key in _ESTIMATES if key in params}
        given = {key: value for key, value in own.items() if value is not None}
        return plain(head | estimates | given | {"params": params})

    def save(self, path: str | Path) -> None:
        """Write `to_dict` as JSON, which the commands take as ``--params``."""
        with replace_file(path) as stream:
            json.dump(self.to_dict(), stream, indent=2, allow_nan=False)
            stream.write("\n")
