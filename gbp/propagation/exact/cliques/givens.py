"""Part of a clique tree by Givens rotations: allocate for the kernels, up and down."""

import math
from enum import IntEnum

import numpy as np

from gbp import lanes
from gbp.arrays import Floats, owners
from gbp.models.factors import Factors, Families
from gbp.propagation.exact.cliques import adjoint, downward, upward, workspace
from gbp.propagation.exact.cliques.layout import Layout, most_open
from gbp.propagation.exact.cliques.workspace import Record, Workspace
from gbp.propagation.exact.memory import require_numbers
from gbp.propagation.exact.rows import whitened_term

# The tape has room for at most this many rotations, until a pass has counted them.
_FIRST_TAPE = 2**19
_NO_RECORD = Record(np.empty(0), np.empty((0, 1, 1)), np.empty((0, 5)), np.empty((0, 4)))


class Keep(IntEnum):
    """What a pass records: marginals need the conditionals, and a gradient the tape as well."""

    NOTHING = 0
    CONDITIONALS = 1
    TAPE = 2


class GivensPlan:
    """Some whole trees of cliques, and the memory that they need.

    Args:
        families: the whole graph.
        layout: the cliques.
        k: the number of nodes in the largest clique of all, for a message.
    """

    def __init__(self, families: Families, layout: Layout, k: int) -> None:
        self.families = families
        self.layout = layout
        self.k = k
        p = families.observed.shape[1]
        own = layout.own
        self.sizes = np.diff(layout.ptr)
        self.widest = int(self.sizes.max())
        self.n_variables = int(own.sum())
        self.n_factors = int(layout.factor_ptr[-1] - layout.factor_ptr[0])
        self.n_coefficients = int(own @ (2 * self.sizes - own + 1)) // 2

        inbox = layout.inbox[layout.inbox_ptr[0] : layout.inbox_ptr[-1]]
        received = layout.message_ptr[inbox + 1] - layout.message_ptr[inbox]
        self.most_fresh = int(received.max(initial=p))
        self.most_rows = most_open(layout, self.sizes) + self.most_fresh
        arriving = p * np.diff(layout.factor_ptr)
        arriving = arriving + np.bincount(owners(layout.inbox_ptr), received, len(own))
        self.most_residuals = int(arriving.sum())
        later = (layout.parent >= 0) & ~layout.opens
        arriving = arriving + np.bincount(layout.parent[later], (self.sizes - own)[later], len(own))
        self.most_absorbed = int(arriving.sum())
        self.most_rotations = int(arriving @ self.sizes)

    def new_workspace(self, columns: int) -> Workspace:
        p = self.families.observed.shape[1]
        stride = lanes.padded(columns + self.widest)
        require_numbers(self.most_rows * stride, "the exact pass", self.k)
        return Workspace(
            stride=stride,
            rows=lanes.empty(self.most_rows * stride),
            variance=np.empty(self.most_rows),
            spare=np.empty(self.most_rows, dtype=np.int64),
            pivot=np.empty(len(self.layout.place), dtype=np.int64),
            fresh=np.empty(self.most_fresh, dtype=np.int64),
            order=np.empty(p, dtype=np.int64),
            left=np.empty((p, p)),
            moved=np.empty(stride),
            steep=np.empty((self.n_variables, 2), dtype=np.int64),
            residuals=np.empty((self.most_residuals, columns)),
            counts=np.zeros(len(workspace.COUNTS), dtype=np.int64),
            jacobian=np.empty(2),
        )

    def new_record(self, columns: int, keep: Keep, rotations: int) -> Record:
        if keep == Keep.NOTHING:
            return _NO_RECORD
        p = self.families.observed.shape[1]
        taped = keep == Keep.TAPE
        size = self.n_coefficients + self.n_variables * columns
        tape_size = 5 * rotations + 4 * self.most_absorbed
        require_numbers(size + taped * tape_size, "the way back down the clique tree", self.k)
        return Record(
            conditionals=np.empty(size),
            slopes=np.empty((taped * self.n_factors, p, p)),
            rotations=np.empty((taped * rotations, 5)),
            absorbed=np.empty((taped * self.most_absorbed, 4)),
        )


class GivensPass:
    """One pass up the cliques of a plan, which reads and writes the stored `messages`.

    Attributes:
        term: what it adds to the log-likelihood.
        record, counts: see `workspace`.
        steep: (pairs, 2) each variable whose conditional is `upward.STEEP`, and on which other.
    """

    def __init__(
        self,
        plan: GivensPlan,
        factors: Factors,
        values: Floats,
        messages: Floats,
        keep: Keep,
        rotations: int | None = None,
    ) -> None:
        self._plan = plan
        self._inputs = factors, values, messages
        self._columns = values.shape[2]
        self._keep = keep
        if rotations is None:
            rotations = min(plan.most_rotations, _FIRST_TAPE)
        self.record = plan.new_record(self._columns, keep, rotations)
        work = plan.new_workspace(self._columns)
        status = upward.collect(plan.layout, *factors, values, messages, work, self.record)
        self._pivot = work.pivot
        self.counts = work.counts.tolist()
        product, logarithm = work.jacobian.tolist()
        residuals = work.residuals[: self.counts[workspace.RESIDUALS]]
        self.term = whitened_term(status, math.log(product) + logarithm, residuals)
        self.steep = work.steep[: self.counts[workspace.STEEPS]]

    def marginals(self, roots: Floats, means: Floats, covariances: Floats) -> None:
        """Write these cliques' `means` (N p, c) and `covariances`, and their inboxes' `roots`."""
        plan = self._plan
        m = plan.widest
        stride = lanes.padded(plan.sizes * 3 // 2)
        moved = np.arange(m + 1) * stride.max()
        size = int(moved[m]) + most_open(plan.layout, plan.sizes * stride)
        require_numbers(size + m * m, "the marginals", plan.k)
        conditionals = self._recorded(Keep.CONDITIONALS).record.conditionals
        downward.spread_means(plan.layout, conditionals, np.eye(self._columns), means)
        at, rank = np.empty((2, len(stride)), dtype=np.int64)
        stack = downward.RootStack(lanes.empty(size), moved, stride, at, rank, np.empty((m, m)))
        downward.spread_covariances(
            plan.layout, conditionals, self._columns, stack, roots, covariances
        )

    def gradient(self, weights: Floats, adjoints: Floats, means: Floats, out: Factors) -> None:
        """Write these cliques' `means` (N p, d) and derivatives, and their inboxes' `adjoints`."""
        plan = self._plan
        m = plan.widest
        p = out.V.shape[1]
        head = lanes.padded(weights.shape[1] + m)
        stride = head + lanes.padded(3 * m + p)
        size = (self.counts[workspace.TOUCHED] + 1) * stride
        require_numbers(size + m * m, "the gradient", plan.k)
        taped = self._recorded(Keep.TAPE)
        downward.spread_means(plan.layout, taped.record.conditionals, weights, means)
        work = adjoint.Adjoints(
            stride=stride,
            head=head,
            lines=lanes.empty(size),
            pivot=self._pivot.copy(),
            rank=np.empty_like(plan.sizes),
            live=np.empty(m + p, dtype=np.int64),
            square=np.empty((m, m)),
            stored=adjoints,
        )
        work.lines.fill(0.0)
        adjoint.differentiate(
            plan.layout,
            plan.families.parent,
            out.flat_root,
            self._inputs[2],
            taped.record,
            taped.counts[workspace.ABSORBED],
            self._columns,
            self.term.residuals @ weights,
            means,
            work,
            out[:3],
        )

    def _recorded(self, keep: Keep) -> "GivensPass":
        """This pass with so much of a record, run again if need be."""
        rotations = self.counts[workspace.ROTATIONS]
        fits = keep < Keep.TAPE or rotations <= len(self.record.rotations)
        if self._keep >= keep and fits:
            return self
        return GivensPass(self._plan, *self._inputs, keep, rotations)
