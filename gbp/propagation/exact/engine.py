"""Plan the exact pass, allocate for it, and turn its status into errors."""

import math
from functools import cached_property

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.clusters.cliquetree import clique_tree
from gbp.clusters.elimination import min_fill
from gbp.clusters.scopes import family_scopes
from gbp.errors import InputError, TooLargeError, listing
from gbp.limits import MEMORY_VARIABLE, memory_budget, require_memory
from gbp.models.factors import Factors, Families
from gbp.propagation.exact import adjoint, downward, upward
from gbp.propagation.exact.layout import lay_out

_ADVICE = 'use the loopy approximation (--method loopy, or method="loopy")'
_NO_RECORD = upward.Record(
    np.empty(0), np.empty(0, np.int64), np.empty((0, 1, 1)), np.empty((0, 5)), np.empty((0, 4))
)


class ExactPass:
    """The plan of the exact pass for one graph and pattern of observed values.

    Args:
        order: an elimination order of all the nodes. By default, that of min-fill.
        keep: record each pass, which is quicker if marginals or gradients will follow.

    Attributes:
        k: the number of nodes in the largest clique, not counting observed ones.
    """

    def __init__(
        self, families: Families, *, order: Ints | None = None, keep: bool = False
    ) -> None:
        self.families, self.keep = families, keep
        n, p = families.observed.shape
        scopes = family_scopes(families.parent_ptr, families.parent)
        if order is None:
            most = max(math.isqrt(memory_budget() // 8) // p, 2)
            elimination = min_fill(scopes, n, limit=most)
            if elimination is None:
                raise TooLargeError(
                    f"the clique tree has a clique of more than {most:,} nodes, which would not "
                    f"fit in memory: {_ADVICE}, or raise the limit with {MEMORY_VARIABLE}"
                )
            order = elimination.order
        tree = clique_tree(scopes, order[~families.observed.all(axis=1)[order]])
        self.k = int(tree.cliques.sizes.max())
        require_memory(48 * p * len(tree.cliques.nodes), "the clique tree", _ADVICE)
        self.layout = lay_out(families, tree)
        sizes, own = np.diff(self.layout.ptr), self.layout.own
        self._widest, self._variables = int(sizes.max()), int(own.sum())
        self._stack: list[int] = self.layout.offset[-1].tolist()
        self._conditionals = int(own @ sizes)
        self._most_rows = n * p + int(sizes.sum()) - self._variables
        self._rotations = 0  # in the last pass, to size the record of the next
        self._require(self._stack[0] + 3 * n * p * p, "the exact pass")

    def solve(self, factors: Factors, values: Floats) -> "ExactSolution":
        """Pass messages to the last clique. Raises `InputError` if there is no likelihood."""
        return ExactSolution(self, factors, values, self.keep, self.keep)

    def _require(self, numbers: int, what: str) -> None:
        if numbers > 2**17:
            require_memory(8 * numbers, f"{what}, with cliques of up to {self.k:,} nodes,", _ADVICE)

    def _new_record(self, columns: int, rotations: bool) -> upward.Record:
        n, p = self.families.observed.shape
        size = self._conditionals + self._variables * (columns + 1)
        tape, rows = (
            (self._rotations + self._rotations // 8, self._most_rows) if rotations else (0, 0)
        )
        self._require(size + 5 * tape + 4 * rows, "the way back down the clique tree")
        return upward.Record(
            np.empty(size),
            np.empty(len(self.layout.own), dtype=np.int64),
            np.empty((n if rotations else 0, p, p)),
            np.empty((tape, 5)),
            np.empty((rows, 4)),
        )


class ExactSolution:
    """One exact pass. See `Solution`."""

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
        n, p, columns = values.shape
        square, linear = engine._stack
        self._record = engine._new_record(columns, tape) if conditionals else _NO_RECORD
        self._counts, jacobian = np.zeros(4, dtype=np.int64), np.array([1.0, 0.0])
        residuals = np.empty((n * p - engine._variables + linear, columns))
        status = upward.collect(
            engine.layout,
            *factors[:3],
            values,
            factors.flat_root,
            np.empty(square + linear * (columns + 2)),
            np.empty(engine._widest + columns),
            np.empty((2, p, p)),
            residuals,
            self._record,
            self._counts,
            jacobian,
        )
        n_residuals, rotations, _, where = self._counts.tolist()
        engine._rotations = max(engine._rotations, rotations)
        self.residuals = residuals[:n_residuals]
        product, logarithm = jacobian.tolist()
        self.constant = -n_residuals * math.log(2 * math.pi) / 2 - math.log(product) - logarithm
        if status != upward.DONE or not math.isfinite(self.constant + self.residuals.sum()):
            raise InputError(self._explain(status, where) if explain else "the pass failed")

    @cached_property
    def _means(self) -> Floats:
        means = self._values.copy()
        flat = means.reshape(-1, means.shape[2])
        downward.spread_means(self._engine.layout, self._recorded(False)._record.conditionals, flat)
        return means

    def marginals(self) -> tuple[Floats, Floats]:
        recorded, engine = self._recorded(False), self._engine
        n, p, columns = self._values.shape
        covariances = np.zeros((n, p, p))
        downward.spread_covariances(
            engine.layout,
            recorded._record.conditionals,
            columns,
            np.empty(engine._stack[0]),
            covariances,
        )
        return recorded._means, covariances

    def gradient(self, weights: Floats) -> Factors:
        recorded, engine = self._recorded(True), self._engine
        (n, p, columns), d = self._values.shape, weights.shape[1]
        size = int(np.dot(adjoint.front_shape(p, d), engine._stack))
        engine._require(size, "the gradient")
        result = np.empty_like(self._factors.q), np.zeros((n, p, d)), np.zeros((n, p, p))
        adjoint.differentiate(
            engine.layout,
            engine.families.parent,
            self._factors.flat_root,
            recorded._record,
            recorded._counts[upward.ROWS],
            columns,
            self.residuals @ weights,
            recorded._means.reshape(n * p, columns) @ weights,
            np.empty(size),
            recorded._record.pivots.copy(),
            np.empty(engine._widest + p, dtype=np.int64),
            np.empty(p),
            *result,
        )
        return Factors(*result, self._factors.flat_root)

    def _recorded(self, tape: bool) -> "ExactSolution":
        """This pass with its conditionals and, if asked, its rotations: run again if need be."""
        record = self._record
        taped = len(record.rows) and self._counts[upward.ROTATIONS] <= len(record.rotations)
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
