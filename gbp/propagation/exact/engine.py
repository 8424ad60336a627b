"""Plan the exact pass, allocate for it, and turn its status into errors."""

import math
from functools import cached_property

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.clusters.cliquetree import CliqueTree, clique_tree
from gbp.clusters.elimination import economical_order
from gbp.clusters.scopes import family_scopes
from gbp.errors import InputError, TooLargeError, listing
from gbp.limits import exact_advice, require_memory
from gbp.models.factors import Factors, Families
from gbp.propagation.exact import adjoint, downward, lanes, upward
from gbp.propagation.exact.layout import lay_out, most_open
from gbp.propagation.solution import Solution

DELAYS = 12
"""The most times that one pass is planned again, to avoid steep conditionals."""

LOG_ROOT_2PI = math.log(2 * math.pi) / 2
_NO_RECORD = upward.Record(np.empty(0), np.empty((0, 1, 1)), np.empty((0, 5)), np.empty((0, 4)))


class ExactPass:
    """The plan of the exact pass for one graph and pattern of observed values.

    Args:
        order: an elimination order of all the nodes. By default, that of min-fill.
        tree: a clique tree to use instead, or part of one.
        keep: record each pass, which is quicker if marginals or gradients will follow.

    Attributes:
        k: the number of nodes in the largest clique, not counting observed ones.
    """

    def __init__(
        self,
        families: Families,
        *,
        order: Ints | None = None,
        tree: CliqueTree | None = None,
        keep: bool = False,
    ) -> None:
        self.families, self.keep = families, keep
        n, p = families.observed.shape
        self.tree = tree = _clique_tree(families, order) if tree is None else tree
        self.k = int(tree.cliques.sizes.max())
        self._advice = exact_advice(self.k > 3)  # no cluster graph has smaller clusters
        require_memory(80 * p * len(tree.cliques.nodes), "the clique tree", self._advice)
        self.layout = lay_out(families, tree)
        self._sizes, own = np.diff(self.layout.ptr), self.layout.own
        self.widest, self._variables = int(self._sizes.max()), int(own.sum())
        unsent = int((self._sizes - own)[tree.parent < 0].sum())
        self._rows = most_open(self.layout, self._sizes) + unsent + p
        self._coefficients = int(own @ (2 * self._sizes - own + 1)) // 2
        self._delayed: ExactPass | None = None  # the last plan that was made to avoid steep slopes
        self._rotations = 0  # the most in any pass so far, to size the record of the next
        self._require(self._rows * self.widest + 3 * n * p * p, "the exact pass")

    def solve(self, factors: Factors, values: Floats) -> "ExactSolution":
        """Pass messages to the last clique. Raises `InputError` if there is no likelihood."""
        engine = self._delayed or self
        solution = ExactSolution(engine, factors, values, self.keep, self.keep)
        for _ in range(DELAYS):
            if not len(solution.steep):
                break
            try:
                order = _delay(engine.tree.order, solution.steep // factors.V.shape[1])
                self._delayed = engine = ExactPass(self.families, order=order, keep=self.keep)
            except TooLargeError:
                break
            solution = ExactSolution(engine, factors, values, self.keep, self.keep)
        return solution

    def _require(self, numbers: int, what: str) -> None:
        if numbers > 2**19:  # asking for the budget takes longer than a small pass
            what = f"{what}, with cliques of up to {self.k:,} nodes,"
            require_memory(8 * numbers, what, self._advice)

    def _new_work(self, columns: int) -> upward.Work:
        n, p = self.families.observed.shape
        stride = lanes.padded(columns + self.widest)
        return upward.Work(
            stride,
            lanes.empty(self._rows * stride),
            np.empty(self._rows),
            np.empty(self._rows, dtype=np.int64),
            np.full(len(self.layout.place), -1),
            np.empty(p, dtype=np.int64),
            np.empty(p, dtype=np.int64),
            np.empty((p, p)),
            np.empty(stride),
            np.empty((self._variables, 2), dtype=np.int64),
            np.empty((n * p - self._variables + self._rows, columns)),
            np.zeros(7, dtype=np.int64),
            np.array([1.0, 0.0]),
        )

    def _new_record(self, columns: int, tape: bool) -> upward.Record:
        n, p = self.families.observed.shape
        size = self._coefficients + self._variables * columns
        rotations = tape * (self._rotations + self._rotations // 8)
        absorbed = tape * (n * p + len(self.layout.place) - self._variables)
        self._require(size + 5 * rotations + 4 * absorbed, "the way back down the clique tree")
        return upward.Record(
            np.empty(size),
            np.empty((tape * n, p, p)),
            np.empty((rotations, 5)),
            np.empty((absorbed, 4)),
        )


def _clique_tree(families: Families, order: Ints | None) -> CliqueTree:
    n = len(families.observed)
    scopes = family_scopes(families.parent_ptr, families.parent)
    if order is None:
        order = economical_order(scopes, n)
    return clique_tree(scopes, order[~families.observed[order].all(axis=1)])


def _delay(order: Ints, pairs: Ints) -> Ints:
    """The order with the first node of each pair moved to just after the second.

    This is pivoting. A row of little or no variance must not be solved for a variable on which it
    barely depends, such as a parent whose gamma is 1e-9.
    """
    position = np.empty(order.max() + 1)
    position[order] = np.arange(len(order))
    np.maximum.at(position, pairs[:, 0], position[pairs[:, 1]] + 0.5)
    return order[np.argsort(position[order], kind="stable")]


class ExactSolution(Solution):
    """One exact pass. See `Solution`, and `upward.Work` for `steep`."""

    def __init__(
        self,
        engine: ExactPass,
        factors: Factors,
        values: Floats,
        conditionals: bool,
        tape: bool,
        explain: bool = True,
    ) -> None:
        self._engine, self._factors, self._values = engine, factors, values
        columns = values.shape[2]
        self.work = work = engine._new_work(columns)
        self._record = engine._new_record(columns, tape) if conditionals else _NO_RECORD
        status = upward.collect(engine.layout, *factors, values, work, self._record)
        counts, (product, logarithm) = work.counts.tolist(), work.jacobian.tolist()
        engine._rotations = max(engine._rotations, counts[upward.ROTATIONS])
        self.residuals = work.residuals[: counts[upward.RESIDUALS]]
        self.steep = work.steep[: counts[upward.STEEPS]]
        self.constant = -len(self.residuals) * LOG_ROOT_2PI - math.log(product) - logarithm
        if status != upward.DONE or not math.isfinite(self.constant + self.residuals.sum()):
            raise InputError(self._explain(status, counts[upward.WHERE]) if explain else "")

    @cached_property
    def means(self) -> Floats:
        """(N, p, c) the means of `marginals`, which cost less than the covariances."""
        means, conditionals = self._values.copy(), self._recorded(False)._record.conditionals
        downward.spread_means(self._engine.layout, conditionals, means.reshape(-1, means.shape[2]))
        return means

    def marginals(self) -> tuple[Floats, Floats]:
        recorded, engine = self._recorded(False), self._engine
        m, stride = engine.widest, lanes.padded(engine._sizes * 3 // 2)
        moved = np.arange(m + 1) * stride.max()
        size = int(moved[m]) + most_open(engine.layout, engine._sizes * stride)
        engine._require(size + m * m, "the marginals")
        at, rank = np.empty((2, len(stride)), dtype=np.int64)
        work = downward.Work(lanes.empty(size), moved, stride, at, rank, np.empty((m, m)))
        conditionals, covariances = recorded._record.conditionals, np.zeros_like(self._factors.V)
        downward.spread_covariances(
            engine.layout, conditionals, self._values.shape[2], work, covariances
        )
        return recorded.means, covariances

    def gradient(self, weights: Floats) -> Factors:
        recorded, engine = self._recorded(True), self._engine
        (n, p, columns), d, counts = self._values.shape, weights.shape[1], self.work.counts
        m, head = engine.widest, lanes.padded(d + engine.widest)
        stride = head + lanes.padded(3 * m + p)
        size = (counts[upward.TOUCHED] + 1) * stride
        engine._require(size + m * m, "the gradient")
        lines, out = lanes.empty(size), zero_derivatives(self._factors, d)
        lines.fill(0.0)
        rank, live = np.empty_like(engine._sizes), np.empty(m + p, dtype=np.int64)
        adjoint.differentiate(
            engine.layout,
            engine.families.parent,
            recorded._record,
            recorded.work.counts[upward.ABSORBED],
            columns,
            self.residuals @ weights,
            recorded.means.reshape(n * p, columns) @ weights,
            adjoint.Work(stride, head, lines, self.work.pivot.copy(), rank, live, np.empty((m, m))),
            out,
        )
        return out

    def _recorded(self, tape: bool) -> "ExactSolution":
        """This pass with its conditionals and, if asked, its rotations: run again if need be."""
        record, rotations = self._record, self.work.counts[upward.ROTATIONS]
        taped = len(record.absorbed) and rotations <= len(record.rotations)
        if taped if tape else len(record.conditionals):
            return self
        return ExactSolution(self._engine, self._factors, self._values, True, tape)

    def _explain(self, status: int, where: int) -> str:
        families, factors = self._engine.families, self._factors
        finite = status != upward.DONE and all(np.isfinite(array).all() for array in factors[:3])
        if not finite or (status == upward.IMPROPER and not factors.flat_root):
            return (
                "the likelihood overflows at these parameters: a rate, a variance or a value is "
                "too large for the lengths of this network"
            )
        if status == upward.IMPROPER:
            v, trait = divmod(where, len(families.traits))
            return (
                f"the data say nothing of {families.traits[trait]} at {families.describe(v)}, so "
                "the root cannot be flat: give it a fixed value or a variance"
            )
        leaves = _dependent_leaves(self._engine, factors, self._values)
        shown = listing(map(families.describe, leaves), len(leaves)) or "some taxa"
        return (
            f"the data are singular: the model leaves no variance between {shown}"
            f"{' and a fixed value' * (len(leaves) == 1)}, as when they are at distance zero. "
            "Give the model noise, drop a row, or use --raise-zero-lengths"
        )


def _dependent_leaves(engine: ExactPass, factors: Factors, values: Floats) -> Ints:
    """The observed nodes that take part in an exact linear relation.

    Give each observed value a trace of variance: the likelihood is very sensitive to that of these
    nodes, and of no others.
    """
    observed, variances = engine.families.observed, np.einsum("vii->vi", factors.V)
    trace = 1e-20 * np.where(variances > 0, variances, np.inf).min(axis=0)
    trace = np.where(np.isfinite(trace), trace, 1.0) * observed
    V = factors.V.copy()
    np.einsum("vii->vi", V)[:] += np.maximum(trace, 1e-13 * variances * observed)
    added = np.einsum("vii->vi", V) - variances
    try:
        solution = ExactSolution(engine, factors._replace(V=V), values, False, False, explain=False)
    except InputError:  # the trace underflowed
        return np.empty(0, dtype=np.int64)
    sensitivity = np.einsum("vii->vi", solution.gradient(np.zeros((values.shape[2], 1))).V)
    return np.flatnonzero((-sensitivity * added > 1e-9).any(axis=1))


def zero_derivatives(factors: Factors, d: int) -> Factors:
    """Zeros in the shape of a gradient with d columns."""
    q, V = np.zeros(factors.q.shape), np.zeros(factors.V.shape)
    return Factors(q, np.zeros((*V.shape[:2], d)), V, factors.flat_root)
