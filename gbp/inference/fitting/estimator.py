"""One fit, from checks on the data to the highest peak."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.inference.design import Design
from gbp.inference.fitting import identifiability, paper, search
from gbp.inference.fitting.bounds import Bounds
from gbp.inference.fitting.coordinates import Coordinates
from gbp.inference.fitting.estimate import Estimate, Summary, side_by_side
from gbp.inference.fitting.numerical import Line, Peak, is_rugged, optimiser
from gbp.inference.fitting.profile import Profile
from gbp.inference.fitting.spec import Spec, Values
from gbp.inference.fitting.start import Scales, time_scales, trait_scales
from gbp.inference.fitting.variation import require_variation
from gbp.inference.observations import Observations
from gbp.io import TipData
from gbp.network import Network
from gbp.progress import Progress

_CLEAR_SLOPE = 1.0  # a profile that varies by this much along its one coordinate is not flat


class Hint(NamedTuple):
    """Where a fit of similar data had its maximum."""

    scales: Scales
    x: Floats


class Estimator:
    """One fit's network, data and options.

    Args:
        data: the traits, and then any predictors. Rows that cannot be used are left out.
        errors: (rows, p, p) the known error covariance of each row.
    """

    def __init__(
        self, network: Network, data: TipData, spec: Spec, errors: Floats | None = None
    ) -> None:
        p = len(data.names) - len(spec.predictors)
        used: Any = slice(None)
        if np.count_nonzero(missing := np.isnan(data.values)):
            used = ~missing[:, :p].all(axis=1) & ~missing[:, p:].any(axis=1)
        self.spec = spec
        self.predictors = data.values[used, p:]
        self.observations = Observations(
            network,
            TipData(data.node[used], data.values[used, :p], data.names[:p], data.source),
            noise=spec.noise is not None,
            errors=None if errors is None else errors[used],
            centre=spec.process.can_centre() and spec.intercept,
        )
        self.columns = spec.columns(self.predictors)
        searched = sum(spec.size(slot.parameter, p) for slot in spec.slots)
        self.n_parameters = p * len(self.columns) + searched

    def changed(
        self, spec: Spec | None = None, rows: Floats | None = None, traits: slice = slice(None)
    ) -> "Estimator":
        """The same fit with other options, other values in the same rows, or fewer traits."""
        observations = self.observations
        rows = observations.rows + observations.origin if rows is None else rows
        names = observations.traits[traits] + self.spec.predictors
        values = np.hstack([rows[:, traits], self.predictors])
        data = TipData(observations.tips, values, names, observations.source)
        errors = None if observations.errors is None else observations.errors[:, traits, traits]
        return Estimator(observations.network, data, spec or self.spec, errors)

    def run(
        self, progress: Progress | None = None, *, check: bool = True, hint: Hint | None = None
    ) -> Estimate:
        """Find the maximum. Without `check`, the data are taken to determine every parameter."""
        spec = self.spec
        if check:
            self._require_enough_data()
            self.observations.network.require_complete()
            require_variation(self.observations, spec, self.predictors)
        if spec.method.mode == "paper":
            return paper.estimate(self.observations, spec, progress)
        if self.traits_share_nothing():
            parts = [self._run_alone(t, progress, check) for t in range(self.observations.p)]
            return side_by_side(parts, self.observations.traits)
        profile = self.profile(hint.scales if hint else None)
        climbs = self._find_peaks(profile, progress, check, hint.x if hint else None)
        return self._conclude(profile, climbs)

    def profile(self, scales: Scales | None = None) -> Profile:
        """The function to maximise, with as much as possible left to closed forms."""
        spec = self.spec
        observations = self.observations
        as_one_trait = self._is_separable()
        fits_scale = as_one_trait or (spec.closed_form and self._scale_is_free())
        if scales is None:
            needs_no_rate = as_one_trait or (fits_scale and observations.p == 1)
            scales = time_scales(observations) if needs_no_rate else trait_scales(observations)
        design = Design(observations, self.columns, spec.mean_rows, as_one_trait=as_one_trait)
        coordinates = Coordinates(spec, scales, pin_rate=fits_scale)
        return Profile(design, spec, coordinates, fits_scale=fits_scale)

    def _scale_is_free(self) -> bool:
        """Whether a change of the traits' units would only multiply every estimated covariance."""
        known = self.spec.gives_a_variance or self.observations.errors is not None
        return self.spec.process.is_equivariant() and not known

    def _is_separable(self) -> bool:
        """Whether the covariance is one matrix for the taxa times a free one for the traits."""
        spec = self.spec
        plain = not (spec.regimes or spec.gives_a_variance or self.observations.has_error)
        return (
            plain
            and spec.closed_form
            and spec.process.is_kronecker()
            and self.observations.complete
        )

    def traits_share_nothing(self) -> bool:
        """Whether the traits are best fitted one by one, each on the taxa that have it."""
        spec = self.spec
        p = self.observations.p
        if p == 1 or not spec.diagonal or self._is_separable() or not self._scale_is_free():
            return False
        return all(spec.size(slot.parameter, p) == p for slot in spec.slots)

    def _run_alone(self, trait: int, progress: Progress | None, check: bool) -> Estimate:
        try:
            return self.changed(traits=slice(trait, trait + 1)).run(progress, check=check)
        except InputError as error:
            raise type(error)(
                f"{error} (in the fit of {self.observations.traits[trait]})"
            ) from None

    def _find_peaks(
        self, profile: Profile, progress: Progress | None, check: bool, known: Floats | None
    ) -> search.Search:
        climbs: tuple[int, int] | None = None

        def report(evaluations: int) -> None:
            if progress and climbs and climbs[1] > 1:
                progress("optimising from several starts", *climbs)
            elif progress:
                progress("optimising", evaluations, None)

        def on_start(done: int, total: int) -> None:
            nonlocal climbs
            climbs = (done, total)

        profile.on_evaluation = report
        if check:
            identifiability.require_distinct_means(profile)
        if not profile.coordinates.size:
            return search.Search([Peak(profile(np.empty(0), gradient=False), True)])
        if profile.needs_no_gradient:
            line = Line(profile)
            if check and line.rise < _CLEAR_SLOPE:
                identifiability.require_information(profile)
            return search.Search(line.peaks())
        if check:
            identifiability.require_information(profile)
        return search.search(profile, self.spec.starts, known, on_start)

    def _conclude(self, profile: Profile, climbs: search.Search) -> Estimate:
        """The estimate at the highest proper peak, with all that must be said of it."""
        bounds = Bounds(profile)
        found = search.distinct(climbs.peaks)
        finite = [(peak, count) for peak, count in found if not bounds.collapse(peak.point)]
        if not finite:
            raise self.observations.error(str(bounds.collapse(found[0][0].point)))
        proper = [
            (peak, count) for peak, count in finite if not bounds.unbounded_restriction(peak.point)
        ]
        (point, converged), reached = (proper or finite)[0]
        estimates = point.estimates
        at_bounds = bounds.reached(estimates)
        warnings = [*at_bounds.values(), *bounds.oscillations(estimates)]
        if not proper:
            converged = False
            warnings = [str(bounds.unbounded_restriction(point))]
        elif not converged:
            warnings.append(
                "the optimiser did not converge: it stopped where the likelihood was still rising"
            )
        elif reached == 1 and is_rugged(profile):
            warnings.append(
                f"the highest peak was reached from only 1 of {climbs.starts} starts, so there "
                f"may be a higher one: starts={4 * climbs.starts} (--starts) searches for longer"
            )
        design = profile.design
        return Estimate(
            values=estimates,
            coefficients=design.in_user_units(point.squares.coefficients),
            covariance=profile.covariance(point),
            misfit=profile.misfit(point),
            value=point.value,
            converged=converged,
            evaluations=profile.evaluations,
            optimiser=optimiser(profile),
            k=point.k,
            approximate=point.approximate,
            warnings=tuple(warnings),
            bounded=frozenset(at_bounds),
            starts=climbs.starts,
            reached=reached,
            lower_peaks=tuple(
                Summary(
                    peak.point.value,
                    count,
                    peak.converged,
                    peak.point.estimates,
                    design.in_user_units(peak.point.squares.coefficients),
                )
                for peak, count in proper[1:]
            ),
            hint=Hint(profile.coordinates.scales, point.x),
        )

    def _require_enough_data(self) -> None:
        observations = self.observations
        d = len(self.columns)
        about = observations.traits, observations.taxa_by_trait, observations.extremes
        for name, taxa, (low, high) in zip(*about, strict=True):
            if taxa <= d:
                raise observations.error(
                    f"too few taxa: {name} has a usable value for {taxa}, and this model needs "
                    f"at least {d + 1}"
                )
            if low == high:
                raise observations.error(f"{name} is constant, so it has no rate to estimate")
        rows = len(observations.rows)
        least = d + (1 if self.spec.diagonal else observations.p)
        if rows < least or observations.n_values < self.n_parameters:
            raise observations.error(
                f"too few taxa: {rows} rows with {observations.n_values} values cannot determine "
                f"{self.n_parameters} parameters; fit fewer traits or a simpler model"
            )

    def holding(self, held: Values) -> "Estimator":
        """The same fit with some parameters kept at given values."""
        return self.changed(replace(self.spec, held={**self.spec.held, **held}))
