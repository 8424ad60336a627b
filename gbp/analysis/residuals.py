"""Fitted values and residuals, raw and with the covariance among taxa taken out."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gbp.analysis import means
from gbp.analysis.table import Shown, Table, caveats
from gbp.arrays import Floats, Ints
from gbp.inference.fitting import Fit
from gbp.inference.fitting.problem import Problem
from gbp.inference.observations import Observations
from gbp.io import TipData
from gbp.models.base import altered
from gbp.propagation.choice import Method

_SHOWN = {
    "taxon": Shown("Taxon"),
    "trait": Shown("Trait"),
    "observed": Shown("Observed", ".6g"),
    "fitted": Shown("Fitted", ".6g"),
    "residual": Shown("Residual", ".4g"),
    "standardised": Shown("Standardised", ".2f"),
}
_NOTE = (
    "A standardised residual is how far a value lies from what all the others predict of it, in "
    "standard deviations. Raw residuals of relatives are correlated."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Residuals(Table):
    """A row for each value: ``observed``, ``fitted``, ``residual`` and ``standardised``.

    Attributes:
        whitened: as many independent contrasts of the residuals, each N(0, 1) under the fitted
            model. They belong to nodes, not to taxa.
    """

    whitened: Floats

    def to_dict(self) -> dict[str, Any]:
        """The rows, the notes and `whitened`, as plain values."""
        return super().to_dict() | {"whitened": self.whitened.tolist()}

    def plot(self, path: str | Path | None = None, *, ax: Any = None) -> Any:
        """Draw standardised residuals against fitted values, and the contrasts' normal quantiles.

        Args:
            path: a PNG, PDF or SVG file to save it in.
            ax: a pair of matplotlib axes to draw on.

        Returns:
            The matplotlib figure.
        """
        from gbp.plots.diagnostics import draw_residuals

        return draw_residuals(self.columns, self.whitened, path, ax)


def residuals(fit: Fit) -> Residuals:
    """One pass up gives the contrasts, and its gradient gives each value's own residual."""
    problem = fit.require_problem()
    frame = problem.frame
    rows = np.flatnonzero(frame.seen.any(axis=1))
    observed = frame.responses.values[rows]
    fitted = means.evaluate(problem, means.design_rows(problem, rows))
    whitened, standardised = _decorrelated(problem, rows, observed - fitted)
    seen = frame.seen[rows]
    row, trait = np.nonzero(seen)
    columns = {
        "taxon": [problem.network.labels[v] for v in frame.responses.node[rows[row]].tolist()],
        "trait": [fit.traits[t] for t in trait.tolist()],
        "observed": observed[seen].tolist(),
        "fitted": fitted[seen].tolist(),
        "residual": (observed - fitted)[seen].tolist(),
        "standardised": standardised[seen].tolist(),
    }
    return Residuals("Residuals", columns, (_NOTE, *caveats(fit)), _SHOWN, whitened=whitened)


def _decorrelated(problem: Problem, rows: Ints, raw: Floats) -> tuple[Floats, Floats]:
    """The contrasts, and (rows, p) ``(inv(V) e)_i / sqrt(inv(V)_ii)`` for the residuals e."""
    frame = problem.frame
    model = means.bare_model(problem)
    errors = None if frame.responses.errors is None else frame.responses.errors[rows]
    if frame.samples is not None:  # the rows are means, each of n individuals
        errors = model.noise / np.maximum(frame.samples.n[rows], 1)[:, None, :]
        model = altered(model, {"noise": None})
    data = TipData(frame.responses.node[rows], raw, frame.responses.names)
    has_noise = model.noise is not None
    observations = Observations(problem.network, data, noise=has_noise, errors=errors, centre=False)
    no_mean = np.zeros((problem.estimator.spec.mean_rows.size, model.p, 1))
    factors, _ = observations.factors_for(model, no_mean)
    plan = Method().plan(observations.families, gradients=True)
    solution = plan.solve(factors, observations.values)
    whitened = solution.residuals[:, 0].copy()
    # A row's own mean and variance have the derivatives a and (a^2 - inv(V)_ii) / 2, a = inv(V) e.
    derivatives = solution.gradient(np.ones((1, 1)))
    score = derivatives.omega[observations.leaves, :, 0]
    precision = score**2 - 2 * np.einsum("rtt->rt", derivatives.V[observations.leaves])
    return whitened, score / np.sqrt(np.where(np.isnan(raw), 1.0, precision))
