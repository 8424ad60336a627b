"""Check that the data can support a fit, and pick the way to estimate it."""

import numpy as np

from gbp.arrays import Floats
from gbp.errors import listing
from gbp.inference.fitting import closed_form, numerical, paper
from gbp.inference.fitting.spec import Estimate, Progress, Spec
from gbp.inference.observations import Observations
from gbp.io import TipData
from gbp.models.base import Params
from gbp.models.regimes import paint
from gbp.network import Network
from gbp.network.times import mean_depths

ULTRAMETRIC = 2e-3
"""Taxa whose ages differ by less than this share of the height differ by a file's rounding."""


class Estimator:
    """One fit's network, data and options.

    `data` holds the traits and then any predictors. Rows that cannot be used are left out.
    """

    def __init__(self, network: Network, data: TipData, spec: Spec) -> None:
        p, missing = len(data.names) - len(spec.predictors), np.isnan(data.values)
        used = ~missing[:, :p].all(axis=1) & ~missing[:, p:].any(axis=1)
        self.spec, self.predictors = spec, data.values[used, p:]
        traits = TipData(data.node[used], data.values[used, :p], data.names[:p], data.source)
        self.observations = Observations(network, traits, noise=spec.noise is not None)
        self.n_values = int(self.observations.families.observed.sum())
        self.n_coefficients = self._count_coefficients()
        self.n_parameters = p * self.n_coefficients + self._count_others()

    def run(self, progress: Progress | None = None) -> Estimate:
        self._check_data()
        self._check_network()
        spec, observations = self.spec, self.observations
        if spec.method.mode == "paper":
            return paper.estimate(observations, spec, progress)
        if spec.closed_form and spec.is_plain_brownian and observations.complete:
            return closed_form.estimate(observations, spec, self.predictors)
        if (
            spec.diagonal
            and observations.p > 1
            and spec.model in ("bm", "ou")
            and spec.scale_is_free
        ):
            return self._trait_by_trait(progress)
        return numerical.estimate(observations, spec, self.predictors, progress)

    def with_values(self, traits: Floats, columns: slice = slice(None)) -> "Estimator":
        """The same fit of other values in the same rows."""
        observations = self.observations
        names = observations.families.traits[columns] + self.spec.predictors
        values = np.hstack([traits[:, columns], self.predictors])
        return Estimator(
            observations.network, TipData(observations.tips, values, names, ""), self.spec
        )

    def _trait_by_trait(self, progress: Progress | None) -> Estimate:
        """Independent traits that share no parameter. Each is complete on its own taxa."""
        values, names = (
            self.observations.rows + self.observations.origin,
            self.observations.families.traits,
        )
        parts = [self.with_values(values, slice(t, t + 1)).run(progress) for t in range(len(names))]
        warnings = (
            f"{x}: {w}" for x, part in zip(names, parts, strict=True) for w in part.warnings
        )
        return parts[0]._replace(
            params=_side_by_side([part.params for part in parts]),
            value=sum(part.value for part in parts),
            se=None,
            converged=all(part.converged for part in parts),
            evaluations=sum(part.evaluations for part in parts),
            warnings=tuple(warnings),
        )

    def _count_coefficients(self) -> int:
        """Per trait: the root or optimum, trends, the regimes' own, and slopes."""
        spec = self.spec
        own = len(spec.owners("theta" if spec.model == "ou" else "trend"))
        return own + spec.trend + len(spec.predictors)

    def _count_others(self) -> int:
        spec, p = self.spec, self.observations.p
        covariance, square = (p, p) if spec.diagonal else (p * (p + 1) // 2, p * p)
        shapes = {"bm": ("", 0), "ou": ("alpha", square), "eb": ("rate", 1), "lambda": ("", 1)}
        key, size = shapes[spec.model]
        covariances = len(spec.owners("sigma")) + spec.estimates_noise
        return covariances * covariance + size * len(spec.owners(key))

    def _check_data(self) -> None:
        observations, spec = self.observations, self.spec
        least = self.n_coefficients + (1 if spec.diagonal else observations.p)
        for name, column in zip(observations.families.traits, observations.rows.T, strict=True):
            seen = ~np.isnan(column)
            taxa = np.count_nonzero(np.bincount(observations.tips[seen]))
            if taxa <= self.n_coefficients:
                raise observations.error(
                    f"too few taxa: {name} has a usable value for {taxa}, and this model needs "
                    f"at least {self.n_coefficients + 1}"
                )
            if np.ptp(column[seen]) == 0:
                raise observations.error(f"{name} is constant, so it has no rate to estimate")
        if len(observations.rows) < least or self.n_values < self.n_parameters:
            raise observations.error(
                f"too few taxa: {len(observations.rows)} rows with {self.n_values} values cannot "
                f"determine {self.n_parameters} parameters; fit fewer traits or a simpler model"
            )
        if not spec.diagonal and spec.noise is None and observations.p > 1:
            self._refuse_collinear_traits()

    def _refuse_collinear_traits(self) -> None:
        observations = self.observations
        rows = observations.rows[~np.isnan(observations.rows).any(axis=1)]
        if len(rows) > observations.p + 1 and np.ptp(rows, axis=0).all():
            _, sizes, axes = np.linalg.svd((rows - rows.mean(0)) / rows.std(0), full_matrices=False)
            if sizes[-1] < 1e-7 * sizes[0]:
                names = [
                    observations.families.traits[t] for t in np.flatnonzero(abs(axes[-1]) > 1e-5)
                ]
                raise observations.error(
                    f"the traits {listing(names, len(names))} are collinear, so their rate matrix "
                    "is singular: leave one out"
                )

    def _ultrametric(self) -> bool:
        depths = mean_depths(self.observations.network)[self.observations.tips]
        return bool(np.ptp(depths) <= ULTRAMETRIC * depths.max())

    def _check_network(self) -> None:
        network, spec = self.observations.network, self.spec
        network.require_complete()
        if spec.trend and self._ultrametric():
            raise network.error(
                "all taxa are equally far from the root, so a trend cannot be told from the "
                "root value: it needs taxa of different ages"
            )
        one_row_each = np.bincount(self.observations.tips).max() == 1
        if spec.model == "lambda" and spec.estimates_noise and one_row_each and self._ultrametric():
            raise network.error(
                "with one row per taxon, all equally far from the root, lambda cannot be told from "
                "measurement error: estimate one of the two"
            )
        shape = spec.model != "bm" or spec.estimates_noise
        if shape and one_row_each and _is_star(network) and self._ultrametric():
            raise network.error(
                "the taxa share no history and are equally far from the root, so the data can "
                "determine only one variance: fit model bm, without noise"
            )
        if spec.regimes:
            painted = paint(network, tuple(regime.selection for regime in spec.regimes))
            names = ["the base regime", *(f"regime {r.selection.name}" for r in spec.regimes)]
            for name, edges in zip(names, painted, strict=True):
                if not network.length[edges].any():
                    raise network.error(f"{name} is left with no edge of positive length")


def _is_star(network: Network) -> bool:
    internal = network.length[~np.isin(network.child, network.tips)]
    return not len(network.hybrids) and not internal.any()


def _side_by_side(parts: list[Params]) -> Params:
    """The parameters of independent traits, from those of each."""
    params = dict(parts[0])
    for key in params.keys() & {"mu", "trend", "theta", "sigma", "alpha", "noise"}:
        entries = np.hstack([np.ravel(part[key]) for part in parts])
        params[key] = entries if key in ("mu", "trend", "theta") else np.diag(entries)
    if "regimes" in params:
        regimes = zip(*(part["regimes"] for part in parts), strict=True)
        params["regimes"] = [_side_by_side(list(regime)) for regime in regimes]
    return params
