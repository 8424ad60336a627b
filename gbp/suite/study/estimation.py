"""Maximum factored energy (MFE) against maximum likelihood (ML)."""

from contextlib import suppress
from typing import Any

import numpy as np

from gbp.arrays import Floats, finite_or_none
from gbp.errors import ConvergenceError, InputError
from gbp.inference.fitting import fit
from gbp.inference.fitting.paper import maximise
from gbp.inference.likelihood import Likelihood
from gbp.io import TipData
from gbp.models import Brownian
from gbp.network import Network
from gbp.suite.methods import make_task
from gbp.suite.study.design import as_observations, data_set, true_model
from gbp.suite.study.rows import Row

ESTIMATORS = {
    "closed-form": "robust mode, closed form",
    "numerical": "robust mode, L-BFGS",
    "paper-optimiser": "robust mode, paper's optimiser",
    "paper": "paper mode, paper's optimiser",
}
"""The ways to the MFE. The last two differ only in the messages, and so tell the causes apart."""

_OPTIONS: dict[str, dict[str, Any]] = {
    "closed-form": {},
    "numerical": {"closed_form": False},
    "paper": {"mode": "paper"},
}


def fits(
    network: Network, seed: int, replicates: range, p: int, k: int, estimator: str
) -> list[Row]:
    """Each data set's MFE and ML estimates. One that has no ML estimates has no row."""
    rows = []
    for i in replicates:
        data = data_set(network, p, seed, i)
        if (ml := maximum_likelihood(network, data)) is None:
            continue
        row: Row = dict.fromkeys(("energy", "mu", "sigma", "evaluations")) | {"converged": False}
        with suppress(ConvergenceError, InputError):  # a failure is a result, and is counted
            model, energy, converged, evaluations = _maximum_energy(network, data, k, estimator)
            row = {"mu": model.mu.tolist(), "sigma": model.sigma.tolist()}
            row |= {
                "energy": finite_or_none(energy),
                "converged": converged,
                "evaluations": evaluations,
            }
        rows.append({"replicate": i, "ml": ml} | row)
    return rows


def maximum_likelihood(network: Network, data: TipData) -> dict[str, Any] | None:
    """``loglik``, ``mu`` and ``sigma`` from the baselines, or None if they cannot give them."""
    from baselines.closed_form import ClosedForm
    from baselines.errors import NotApplicable

    edges, columns, _ = make_task(network, data, true_model(len(data.names))).plain
    with suppress(NotApplicable):
        return ClosedForm(edges, columns).fit()
    return None


def _maximum_energy(
    network: Network, data: TipData, k: int, estimator: str
) -> tuple[Any, float, bool, int]:
    if estimator in _OPTIONS:
        found = fit(network, data, method="loopy", k=k, progress=False, **_OPTIONS[estimator])
        return found.model, found.loglik, found.converged, found.evaluations
    like = Likelihood(network, data, "loopy", k=k)

    def energies(sigma: Floats, roots: Floats) -> Floats:
        return np.array([like(Brownian(sigma, root)) for root in roots])

    model, by_rule, evaluations = maximise(energies, as_observations(network, data))
    return model, like(model), by_rule, evaluations
