"""Rows of data placed on a network, apart from any model."""

from collections import Counter
from functools import cached_property, partial
from typing import Any

import numpy as np

from gbp.arrays import Bools, Floats, Ints, count_distinct
from gbp.errors import InputError, listing, warn
from gbp.inference.frame import Reading, read_frame
from gbp.io import TipData, match_traits
from gbp.models import Model
from gbp.models.base import Params, Pullback
from gbp.models.factors import Factors, Families
from gbp.models.steps import identities
from gbp.network import Network


class Observations:
    """Observed values, each row with an error covariance. They serve every model of these traits.

    A row's error covariance is the model's `noise` plus what is known of that row. With either,
    each row is a leaf of its own, below its tip. Without, it is the tip.
    The engine sees the traits minus `origin`, which keeps the digits of data far from zero.

    Args:
        noise: whether the models will have `noise`.
        errors: (rows, p, p) the known error covariance of each row of `data`.
        centre: False leaves `origin` at zero.

    Attributes:
        families: the graph and what is observed.
        tips: (rows,) the tip of each row of data. Rows with no value at all are left out.
        leaves: (rows,) the node that holds each row.
        rows: (rows, p) the data minus `origin`, with NaN for a missing value.
        values: (N, p, 1) the same by node, with zero for a value that is not observed.
        complete: whether no value is missing.
        extremes: each trait's least and greatest value.
        n_values, n_taxa: how many values are observed, and at how many tips.
    """

    def __init__(
        self,
        network: Network,
        data: TipData,
        *,
        noise: bool,
        errors: Floats | None = None,
        centre: bool = True,
    ) -> None:
        self.network = network
        self.source = data.source
        rows, self.tips, self.errors = data.values, data.node, errors
        present = ~np.isnan(rows)
        self.n_values = int(np.count_nonzero(present))
        if self.n_values < rows.size:
            seen = present.any(axis=1)
            rows, present, self.tips = rows[seen], present[seen], self.tips[seen]
            self.errors = None if errors is None else errors[seen]
        self.complete = self.n_values == rows.size
        self.n_taxa = count_distinct(self.tips)
        self.has_error = noise or errors is not None
        lows = np.fmin.reduce(rows, axis=0, initial=np.inf).tolist()
        highs = np.fmax.reduce(rows, axis=0, initial=-np.inf).tolist()
        self.extremes = list(zip(lows, highs, strict=True))
        self.origin = np.array([_exact_origin(*ends) if centre else 0.0 for ends in self.extremes])
        self.rows = rows - self.origin
        parent_ptr = network.parent_ptr
        parent = network.parent
        if self.has_error:
            self.leaves = network.n_nodes + np.arange(len(rows))
            parent_ptr = np.concatenate([parent_ptr, len(parent) + 1 + np.arange(len(rows))])
            parent = np.concatenate([parent, self.tips])
        else:
            self.leaves = self.tips
            self._refuse_repeats()
        observed = np.zeros((len(parent_ptr) - 1, rows.shape[1]), dtype=bool)
        observed[self.leaves] = present
        describe = partial(_describe, network, self.tips)
        self.families = Families(parent_ptr, parent, observed, describe, tuple(data.names))
        self.values = self.place(self.rows[:, :, None])

    @property
    def p(self) -> int:
        return len(self.origin)

    @property
    def traits(self) -> tuple[str, ...]:
        return self.families.traits

    @cached_property
    def taxa_by_trait(self) -> list[int]:
        """At how many tips each trait is observed."""
        if self.complete:
            return [self.n_taxa] * self.p
        return [count_distinct(self.tips[~np.isnan(column)]) for column in self.rows.T]

    def unobserved(self) -> Bools:
        """(n, p) the values at the network's tips that no row gives."""
        lacking = np.zeros((self.network.n_nodes, self.p), dtype=bool)
        if not self.complete or self.n_taxa < len(self.network.tips):
            lacking[self.network.tips] = True
            row, trait = np.nonzero(~np.isnan(self.rows))
            lacking[self.tips[row], trait] = False
        return lacking

    def standard_deviations(self) -> Floats:
        """(p,) those of each trait's values, about their plain mean."""
        n = len(self.rows)
        if self.complete:  # np.std takes twice as long
            variances = np.square(self.rows - self.rows.sum(axis=0) / n).sum(axis=0) / n
        else:
            variances = np.nanvar(self.rows, axis=0)
        return np.asarray(np.sqrt(variances))

    def error(self, message: str) -> InputError:
        """An error about the data that names their file."""
        return InputError(f"{self.source}: {message}" if self.source else message)

    def place(self, columns: Floats) -> Floats:
        """Spread (rows, p, c) values over the nodes, with zero where nothing is observed."""
        values = np.zeros((len(self.families.observed), *columns.shape[1:]))
        values[self.leaves] = columns if self.complete else np.where(np.isnan(columns), 0, columns)
        return values

    def check(self, model: Model) -> None:
        """Raise `InputError` if the model and the data do not fit together."""
        if model.p != self.p:
            shown = listing(self.traits, self.p)
            raise self.error(
                f"the model has {model.p} trait{'s' * (model.p != 1)}, but the table has "
                f"{self.p} ({shown}); choose the columns with --traits, or change the parameters"
            )
        if model.root == "flat" and 0 in self.taxa_by_trait:
            unseen = self.traits[self.taxa_by_trait.index(0)]
            raise self.error(f"{unseen} is never observed, so the root cannot be flat")

    def means(self, model: Model) -> Floats:
        """(R, p, 1) the model's parameters that enter omega linearly."""
        return model.on(self.network).means(self.origin)[:, :, None]

    def factors(self, model: Model) -> Factors:
        """The model's factors on `families`."""
        self.check(model)
        return self.factors_for(model)[0]

    def factors_for(self, model: Model, means: Floats | None = None) -> tuple[Factors, Pullback]:
        """The factors with a column for each of `means` (R, p, c), and their pullback.

        By default the means are the model's own.
        """
        factoriser = model.on(self.network)
        if means is None:
            means = factoriser.means(self.origin)[:, :, None]
        with np.errstate(over="ignore", invalid="ignore"):  # the pass reports an overflow
            factors, on_network = factoriser.factors(means)
        if not self.has_error:
            return factors, on_network
        n = self.network.n_nodes
        edges = len(self.network.parent)

        def pullback(d: Factors, means: Floats) -> tuple[Params, Floats]:
            derivatives, d_means = on_network(Factors(d.q[:edges], d.omega[:n], d.V[:n]), means)
            if model.noise is not None:
                derivatives["noise"] = d.V[n:].sum(axis=0)
            return derivatives, d_means

        rows = len(self.leaves)
        q = np.concatenate([factors.q, identities(rows, self.p)])
        omega = np.concatenate([factors.omega, np.zeros((rows, *means.shape[1:]))])
        V = np.concatenate([factors.V, self.error_covariances(model)])
        return Factors(q, omega, V, factors.flat_root), pullback

    def error_covariances(self, model: Model) -> Floats:
        """(rows, p, p) the covariance of each row's error."""
        total = np.zeros((len(self.rows), self.p, self.p))
        for part in model.noise, self.errors:
            if part is not None:
                total += part
        return total

    def states(self, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
        """From marginals (N, p, 1) and (N, p, p), the network's means and variances, as (n, p)."""
        n = self.network.n_nodes
        variances = np.maximum(covariances[:n].diagonal(axis1=1, axis2=2), 0.0)
        return means[:n, :, 0] + self.origin, variances

    def _refuse_repeats(self) -> None:
        if self.n_taxa < len(self.tips):
            repeated = [v for v, count in Counter(self.tips.tolist()).items() if count > 1]
            shown = listing(map(self.network.describe_node, repeated), len(repeated))
            raise self.error(
                f"there are several rows for {shown}. Several individuals of a taxon need "
                "measurement error: give the model noise, or fit it with --noise"
            )


def require_network(network: object) -> None:
    """Raise `InputError` if given something else, such as a file's name."""
    if not isinstance(network, Network):
        raise InputError(
            f"expected a network, got {network!r:.60}; use read_network or parse_network"
        )


def select_data(
    network: Network, traits: Any, columns: tuple[str, ...] | None, drop_unmatched: bool
) -> TipData:
    """The rows matched to their tips, with these columns in this order, or else all of them."""
    require_network(network)
    return match_traits(network, traits, columns=columns, drop_unmatched=drop_unmatched)


def model_data(
    network: Network, traits: Any, model: Model, drop_unmatched: bool = False
) -> TipData:
    """The rows that a model describes: its own columns, less the effects of any predictors."""
    require_network(network)
    frame = read_frame(network, traits, Reading.of_model(model), drop_unmatched)
    return frame.less(model.slopes)


def observe(
    network: Network, traits: Any, model: Model, drop_unmatched: bool = False, centre: bool = True
) -> Observations:
    """The observations that one model describes."""
    data = model_data(network, traits, model, drop_unmatched)
    centre = centre and model.can_centre()
    observations = Observations(
        network, data, noise=model.noise is not None, errors=data.errors, centre=centre
    )
    observations.check(model)
    if not len(observations.rows):
        message = "every value is missing, so the result owes nothing to the data"
        warn(str(observations.error(message)))
    return observations


def node_table(names: tuple[str, ...], **columns: Floats) -> dict[str, dict[str, list[float]]]:
    """``{node: {column: one number per trait}}``, as results list their nodes."""
    rows = zip(names, *(column.tolist() for column in columns.values()), strict=True)
    return {name: dict(zip(columns, row, strict=True)) for name, *row in rows}


def _describe(network: Network, tips: Ints, v: int) -> str:
    """Name node v, or the tip above the leaf that holds a row."""
    n = network.n_nodes
    return network.describe_node(v if v < n else tips[v - n])


def _exact_origin(low: float, high: float) -> float:
    """The middle of a trait's values if subtracting that is exact, or else zero.

    It is exact when they all lie within a factor of two (Sterbenz's lemma), which is also the
    only case in which an offset costs digits.
    """
    return low / 2 + high / 2 if 0 <= high - low <= min(abs(low), abs(high)) else 0.0
