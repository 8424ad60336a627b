"""Join a network, data and a model into what an engine takes: families, factors and values."""

from collections import Counter
from typing import Any

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError, listing, warn
from gbp.io import TipData, match_traits
from gbp.models import Model
from gbp.models.base import Params, Pullback
from gbp.models.factors import Factors, Families
from gbp.network import Network


class Problem:
    """Rows of data, placed on a network. It serves every model with the same traits and error.

    With measurement error each row is a leaf of its own, below its tip. Without, it is the tip.
    The engine sees the traits minus `origin`, which keeps the digits of data far from zero.

    Attributes:
        families: the graph and what is observed.
        leaves: (rows,) the node of each row of data.
        rows: (rows, p) the data minus `origin`, with NaN for a missing value.
        values: (N, p, 1) the same by node, with zero for a value that is not observed.
    """

    def __init__(
        self, network: Network, data: TipData, *, noise: bool, centre: bool = True
    ) -> None:
        self.network, self.noise, self.source = network, noise, data.source
        seen = ~np.isnan(data.values).all(axis=1)
        self.tips, rows = data.node[seen], data.values[seen]
        self.origin = _exact_origin(rows) if centre else np.zeros(rows.shape[1])
        self.rows = rows - self.origin
        parent_ptr, parent = network.parent_ptr, network.parent
        if noise:
            self.leaves = network.n_nodes + np.arange(len(rows))
            parent_ptr = np.concatenate([parent_ptr, len(parent) + 1 + np.arange(len(rows))])
            parent = np.concatenate([parent, self.tips])
        else:
            self.leaves = self.tips
            self._refuse_repeats()
        observed = np.zeros((len(parent_ptr) - 1, rows.shape[1]), dtype=bool)
        observed[self.leaves] = ~np.isnan(rows)
        self.families = Families(parent_ptr, parent, observed, self._describe, tuple(data.names))
        self.values = self.place(self.rows[:, :, None])
        self.complete = not np.isnan(rows).any()
        self._unseen = [name for name, n in zip(data.names, observed.sum(0), strict=True) if not n]

    @property
    def p(self) -> int:
        return len(self.origin)

    def error(self, message: str) -> InputError:
        """An error about the data that names their file."""
        return InputError(f"{self.source}: {message}" if self.source else message)

    def place(self, columns: Floats) -> Floats:
        """Spread (rows, p, c) values over the nodes, with zero where nothing is observed."""
        values = np.zeros((len(self.families.observed), *columns.shape[1:]))
        values[self.leaves] = np.where(np.isnan(columns), 0.0, columns)
        return values

    def check(self, model: Model) -> None:
        """Raise `InputError` if the model and the data do not fit together."""
        if model.p != self.p:
            shown = listing(self.families.traits, self.p)
            raise self.error(
                f"the model has {model.p} trait{'s' * (model.p != 1)}, but the table has "
                f"{self.p} ({shown}); choose the columns with --traits, or change the parameters"
            )
        if model.root == "flat" and self._unseen:
            raise self.error(f"{self._unseen[0]} is never observed, so the root cannot be flat")

    def means(self, model: Model) -> Floats:
        """(R, p, 1) the model's parameters that enter omega linearly."""
        return model._means(self.network, self.origin)[:, :, None]

    def factors(self, model: Model) -> Factors:
        """The model's factors on `families`."""
        self.check(model)
        return self.linearise(model, self.means(model))[0]

    def linearise(self, model: Model, means: Floats) -> tuple[Factors, Pullback]:
        """The factors with a column for each of `means` (R, p, c), and their pullback."""
        with np.errstate(over="ignore", invalid="ignore"):  # the pass reports an overflow
            factors, on_network = model._linearise(self.network, means)
        if model.noise is None:
            return factors, on_network
        n, edges = self.network.n_nodes, len(self.network.parent)

        def pullback(d: Factors, means: Floats) -> tuple[Params, Floats]:
            derivatives, d_means = on_network(Factors(d.q[:edges], d.omega[:n], d.V[:n]), means)
            return derivatives | {"noise": d.V[n:].sum(axis=0)}, d_means

        errors = np.eye(self.p), np.zeros(means.shape[1:]), model.noise
        q, omega, V = (
            np.concatenate([array, np.broadcast_to(error, (len(self.leaves), *error.shape))])
            for array, error in zip(factors[:3], errors, strict=True)
        )
        return Factors(q, omega, V, factors.flat_root), pullback

    def states(self, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
        """From marginals (N, p) and (N, p, p), the network's means and variances in user units."""
        n = self.network.n_nodes
        return means[:n] + self.origin, np.maximum(np.einsum("vii->vi", covariances[:n]), 0.0)

    def _describe(self, v: int) -> str:
        n = self.network.n_nodes
        return self.network.describe_node(v if v < n else self.tips[v - n])

    def _refuse_repeats(self) -> None:
        if np.bincount(self.tips, minlength=1).max() > 1:
            repeated = [v for v, count in Counter(self.tips.tolist()).items() if count > 1]
            shown = listing(map(self.network.describe_node, repeated), len(repeated))
            raise self.error(
                f"there are several rows for {shown}. Several individuals of a taxon need "
                "measurement error: give the model noise, or fit it with --noise"
            )


def model_columns(model: Model) -> tuple[str, ...] | None:
    """The columns that a model reads, or None for all of them."""
    return None if model.traits is None else (*model.traits, *model.slopes)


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
    data = select_data(network, traits, model_columns(model), drop_unmatched)
    if not model.slopes:
        return data
    effects = data.values[:, 1:] @ np.array([*model.slopes.values()])
    return TipData(data.node, data.values[:, :1] - effects[:, None], data.names[:1], data.source)


def pose(
    network: Network, traits: Any, model: Model, drop_unmatched: bool = False, centre: bool = True
) -> Problem:
    """The problem of one model."""
    data = model_data(network, traits, model, drop_unmatched)
    problem = Problem(network, data, noise=model.noise is not None, centre=centre)
    problem.check(model)
    if not len(problem.rows):
        warn(str(problem.error("every value is missing, so the result owes nothing to the data")))
    return problem


def node_table(names: tuple[str, ...], **columns: Floats) -> dict[str, dict[str, list[float]]]:
    """``{node: {column: one number per trait}}``, as results list their nodes."""
    rows = zip(names, *(column.tolist() for column in columns.values()), strict=True)
    return {name: dict(zip(columns, row, strict=True)) for name, *row in rows}


def _exact_origin(rows: Floats) -> Floats:
    """For each trait, the middle of its values if subtracting that is exact, or else zero.

    It is exact when they all lie within a factor of two (Sterbenz's lemma), which is also the
    only case in which an offset costs digits.
    """
    low: Floats = np.fmin.reduce(rows, axis=0, initial=np.inf)
    high: Floats = np.fmax.reduce(rows, axis=0, initial=-np.inf)
    with np.errstate(invalid="ignore"):
        close = (low <= high) & (high - low <= np.minimum(np.abs(low), np.abs(high)))
        return np.where(close, low / 2 + high / 2, 0.0)
