"""Phylogenetic signal: Blomberg's K, and Pagel's lambda."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from gbp.analysis.table import Shown, Table, by_column
from gbp.arrays import Floats
from gbp.errors import InputError, InputWarning, listing
from gbp.inference.fitting import Fit, fit
from gbp.inference.frame import Frame, Reading, read_frame
from gbp.inference.observations import Observations, require_network
from gbp.io import TipData
from gbp.limits import MAX_REPLICATES
from gbp.models import Brownian, PagelLambda, checks
from gbp.models.variables import Variables
from gbp.network import Network
from gbp.network.times import node_times
from gbp.propagation.choice import Method

_SHOWN = {
    "trait": Shown("Trait"),
    "n_taxa": Shown("Taxa", "d"),
    "K": Shown("K", ".4g"),
    "K_pvalue": Shown("p-value", ".3g"),
    "lambda": Shown("Lambda", ".4f"),
    "lower": Shown("95% from", ".4f"),
    "upper": Shown("to", ".4f"),
    "lr_pvalue": Shown("p-value of 0", ".3g"),
}
_BATCH = 2_000_000  # values in one pass of permutations


def signal(
    network: Network,
    traits: Any,
    *,
    se: Mapping[str, str] | None = None,
    permutations: int = 999,
    seed: int = 0,
    drop_unmatched: bool = False,
) -> Table:
    """Measure how much relatives resemble each other, in each trait by itself.

    Args:
        network, traits, drop_unmatched: as for `Likelihood`, with one row for each taxon.
        se: ``{trait: column}``, known standard errors. K then takes the covariance of Brownian
            motion as fitted with them, and has no test.
        permutations, seed: how often to shuffle the values among the taxa, to test K. 0 skips that.

    Returns:
        A row for each trait. ``K`` is 1 in expectation under Brownian motion, and ``K_pvalue`` is
        the share of shuffles that reach it. ``lambda`` has the profile interval ``lower`` to
        ``upper``; ``lr_pvalue`` tests its ``loglik`` against ``loglik0``, at lambda = 0.

    Example:
        >>> import gbp
        >>> network = gbp.random_network(100, 5, seed=1)
        >>> (row,) = signal(network, gbp.simulate(network, gbp.PagelLambda(1.0, lam=0.6), seed=1))
        >>> row["lower"] < 0.6 < row["upper"], row["K"] < 1
        (True, True)
    """
    require_network(network)
    if checks.count(permutations, "permutations") > MAX_REPLICATES:
        raise InputError(f"too many permutations: the limit is {MAX_REPLICATES:,}")
    checks.count(seed, "seed")
    frame = read_frame(network, traits, Reading(Variables.from_dict({"se": se})), drop_unmatched)
    _require_one_row_each(frame)
    network.require_complete()
    notes = ["K is 1 under Brownian motion, and less where relatives are less alike than that."]
    if permutations and len(se or ()) < len(frame.responses.names):
        notes[0] += f" Its p-value is from {permutations:,} permutations."
    notes[0] += " Lambda runs from 0, for no signal, to 1, for Brownian motion."
    try:
        node_times(network, "lambda")
        has_times = True
    except InputError as error:
        notes.append(f"Lambda is left out: {error}.")
        has_times = False
    columns = {frame.rows.heading(trait): column for trait, column in (se or {}).items()}
    rows = []
    for trait in frame.responses.names:
        own = {"response": trait, "se": {trait: columns[trait]} if trait in columns else None}
        brownian = _quiet_fit(network, frame, Brownian, own)
        row = {"trait": trait, "n_taxa": brownian.n_taxa} | _blomberg(brownian, permutations, seed)
        pagel = _quiet_fit(network, frame, PagelLambda, own) if has_times else None
        row |= _pagel(pagel) if pagel else {}
        if not all(found.converged for found in (brownian, pagel) if found):
            notes.append(f"A fit of {trait} did not converge, so its row holds no estimates.")
        rows.append(row)
    return Table(
        "Phylogenetic signal", by_column(rows, [*_SHOWN, "loglik", "loglik0"]), tuple(notes), _SHOWN
    )


def _require_one_row_each(frame: Frame) -> None:
    tips, counts = np.unique(frame.responses.node[frame.seen.any(axis=1)], return_counts=True)
    if repeated := [frame.rows.node_names[v] for v in tips[counts > 1].tolist()]:
        raise frame.rows.error(
            f"there are several rows for {listing(repeated, len(repeated))}: give species means "
            "with their standard errors, or fit model lambda with noise"
        )


def _quiet_fit(network: Network, frame: Frame, model: Any, options: dict[str, Any]) -> Fit:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the table shows a lambda at its bound
        return fit(network, frame.rows.data, model, progress=False, **options)


def _pagel(found: Fit) -> dict[str, Any]:
    profile = found.profile("lambda", points=0)
    row = {"lambda": profile.estimate, "lower": profile.lower, "upper": profile.upper}
    for test in (test for test in profile.tests if test["value"] == 0):
        row |= {"loglik0": test["loglik"], "lr_pvalue": test["pvalue"]}
    return row | {"loglik": found.loglik}


def _blomberg(brownian: Fit, permutations: int, seed: int) -> dict[str, float]:
    """``[e'e / e' inv(C) e] / [(tr C - n / 1' inv(C) 1) / (n - 1)]`` (Blomberg et al. 2003)."""
    problem = brownian.require_problem()
    observations = problem.estimator.observations
    model = Brownian(brownian.sigma)
    plan = Method().plan(observations.families)

    def ratios(columns: Floats) -> tuple[Floats, Any]:
        """``e'e / e' inv(C) e`` for each of (rows, c) columns, and ``1' inv(C) 1``."""
        with_ones = np.column_stack([np.ones(len(columns)), columns])
        factors, _ = observations.factors_for(model, np.zeros((2, 1, with_ones.shape[1])))
        whitened = plan.solve(factors, observations.place(with_ones[:, None])).residuals
        ones = whitened[:, 0]
        mean = ones @ whitened[:, 1:] / (ones @ ones)
        contrasts = whitened[:, 1:] - np.outer(ones, mean)
        return np.square(columns - mean).sum(axis=0) / np.square(contrasts).sum(axis=0), ones @ ones

    values = observations.rows - observations.rows.mean()
    n = len(values)
    (observed,), information = ratios(values)
    found = {"K": observed * (n - 1) / (_trace(observations, model) - n / information)}
    if not permutations or observations.errors is not None:
        return found
    rng = np.random.default_rng(seed)
    by_taxon = np.argsort(observations.tips)  # so that the order of the rows makes no difference
    batch = max(_BATCH // observations.network.n_nodes, 1)
    reached = 1
    for done in range(0, permutations, batch):
        shuffled = np.empty((n, min(batch, permutations - done)))
        shuffled[by_taxon] = rng.permuted(
            np.tile(values[by_taxon].T, (shuffled.shape[1], 1)), axis=1
        ).T
        reached += int(np.count_nonzero(ratios(shuffled)[0] >= observed * (1 - 1e-10)))
    return found | {"K_pvalue": reached / (permutations + 1)}


def _trace(observations: Observations, model: Brownian) -> float:
    """The sum of the rows' variances: those of their tips given no data, and their errors."""
    nothing = TipData(observations.tips[:0], np.empty((0, 1)), ("",))
    prior = Observations(observations.network, nothing, noise=False)
    _, variances = (
        Method().plan(prior.families).solve(prior.factors(model), prior.values).marginals()
    )
    return float(variances[observations.tips].sum() + observations.error_covariances(model).sum())
