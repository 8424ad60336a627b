"""The result of a fit."""

import json
import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gbp.arrays import Floats, finite_or_none
from gbp.errors import InputError
from gbp.inference.fitting.coefficients import Coefficient
from gbp.inference.fitting.effects import explained_shares
from gbp.inference.fitting.problem import Digests, Options, Problem
from gbp.inference.fitting.questions import Questions
from gbp.io import printable, replace_file
from gbp.models import Process
from gbp.models.base import Params, plain
from gbp.models.params import format_version

# The keys of a parameter dict that are not estimates.
_SETTINGS = ("model", "root", "traits", "slopes", "variables")
_NOT_SAVED = ("model", "problem", "saved_digests")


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


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Questions):
    """Estimates and their likelihood, as `fit` returns them. A fit serves wherever a model does.

    `print` shows it as a table, and so does a notebook.

    Attributes:
        model: the fitted model, which has every parameter as an attribute.
        loglik: the maximum: restricted if `reml`, and a factored energy if `approximate`.
        converged: whether the optimiser reached a maximum. If not, these are not estimates.
        warnings: estimates at a bound, and why it did not converge.
        reml, method: as given to `fit`.
        n_parameters, n_values: how many were estimated, and from how many observed values.
        optimiser, evaluations: how the maximum was found, and in how many passes.
        k: the size of the largest cluster, if the method is loopy.
        names, coef, se, pvalues, lower, upper: of a regression, the intercept first and any shifts
            last: the estimates, their standard errors, t tests and 95% t intervals. With several
            responses each has a row for each name, and a column for each response.
        intervals: 95% bootstrap intervals, ``{"lower", "upper"}`` for each parameter.
        replicates: how many bootstrap replicates converged, and so count in them.
        approximate: whether `loglik` is from a cluster graph with cycles.
        coefficients: every root value, optimum, trend and slope, with its t test and t interval.
        starts: from how many points the search began.
        peaks: the distinct local maxima that the search found, the highest first.
        energy, error: after `correct`, the factored energy that was maximised, as in `peaks`; and
            an estimate of how far `loglik`, its corrected value, is from the log-likelihood.
        covariance: that of the estimates in `coefficients`, in their order.
        formula, terms: a regression's formula, and the names of each term's coefficients.
        n_taxa, n_dropped: the taxa with data, and the rows that were left out for missing values.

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
    coefficients: tuple[Coefficient, ...] = ()
    starts: int = 1
    peaks: tuple[Peak, ...] = ()
    energy: float | None = None
    error: float | None = None
    names: tuple[str, ...] | None = None
    covariance: Floats | None = None
    formula: str | None = None
    terms: dict[str, tuple[str, ...]] | None = None
    n_taxa: int | None = None
    n_dropped: int | None = None
    misfit: float | None = None  # as in `Profile.misfit`
    options: Options = field(default_factory=Options)
    problem: Problem | None = None
    saved_digests: Digests | None = None

    mu = _estimate("mu")
    sigma = _estimate("sigma")
    trend = _estimate("trend")
    alpha = _estimate("alpha")
    theta = _estimate("theta")
    rate = _estimate("rate")
    lam = _estimate("lam")
    kappa = _estimate("kappa")
    delta = _estimate("delta")
    noise = _estimate("noise")
    regimes = _estimate("regimes")
    traits = _estimate("traits")

    def __repr__(self) -> str:
        subject = self.formula or ", ".join(self.traits)
        state = ", approximate" * self.approximate + ", not converged" * (not self.converged)
        value = f"{'restricted ' * self.reml}log-likelihood {self.loglik:.6g}"
        return f"<Fit: {self.model.name} of {printable(subject):.60}, {value}{state}>"

    @property
    def aic(self) -> float:
        """Akaike's criterion. After REML, it compares only fits with the same coefficients."""
        return 2 * (self.n_parameters - self.loglik)

    @property
    def aicc(self) -> float | None:
        """AIC plus ``2k (k + 1) / (n - k - 1)``, for k parameters and n taxa if n exceeds k + 1."""
        k = self.n_parameters
        spare = (self.n_taxa or 0) - k - 1
        return self.aic + 2 * k * (k + 1) / spare if spare > 0 else None

    @property
    def bic(self) -> float | None:
        """Schwarz's criterion, in which the size of the sample is the number of taxa."""
        return self.n_parameters * math.log(self.n_taxa) - 2 * self.loglik if self.n_taxa else None

    @property
    def t(self) -> Floats | None:
        """A regression's `coef` over their `se`."""
        return None if self.coef is None or self.se is None else self.coef / self.se

    @property
    def df(self) -> int | None:
        """The degrees of freedom of the t tests: the taxa less the coefficients."""
        return min((row.df for row in self.coefficients), default=None)

    @cached_property
    def r2(self) -> Any:
        """A regression's R squared, weighted by the fitted covariance: one for each response.

        It is against the intercept alone, or against zero if there is none.
        """
        if self.coef is None or self.covariance is None or self.misfit is None:
            return None
        estimates = np.reshape([row.estimate for row in self.coefficients], (-1, self.model.p))
        intercept = self.options.intercept
        try:
            shares = explained_shares(estimates, self.covariance, self.misfit, intercept=intercept)
        except InputError:
            return None
        return shares if len(shares) > 1 else float(shares[0])

    @property
    def adj_r2(self) -> Any:
        """`r2`, adjusted for the number of coefficients."""
        if self.r2 is None:
            return None
        n = self.n_values / self.model.p
        d = len(self.coefficients) / self.model.p
        return 1 - (1 - self.r2) * (n - self.options.intercept) / (n - d)

    @cached_property
    def digests(self) -> Digests | None:
        """What identifies the data and the network, unless the fit is from an early file."""
        return self.problem.digests() if self.problem else self.saved_digests

    def require_problem(self) -> Problem:
        """The fit's data and estimator. Raises `InputError` if it was loaded without them."""
        if self.problem is None:
            raise InputError(
                "a saved fit holds no data, which this needs: open it with "
                "load_fit(path, network, traits)"
            )
        return self.problem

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
        version = format_version(self.model)
        head = {"format_version": version, "model": self.model.name, "traits": self.traits}
        names = [item.name for item in fields(self) if item.name not in _NOT_SAVED]
        own = {name: getattr(self, name) for name in (*names, "aic", "aicc", "bic", "r2", "adj_r2")}
        own["error"] = None if self.error is None else finite_or_none(self.error)
        own["options"] = self.options._asdict()
        own["digests"] = self.digests and self.digests._asdict()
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
        """Write `to_dict` as JSON, which `load_fit` opens and the commands take as ``--params``.

        Args:
            path: the file, which is replaced only once the new one is whole.
        """
        with replace_file(path) as stream:
            json.dump(self.to_dict(), stream, indent=2, allow_nan=False)
            stream.write("\n")
