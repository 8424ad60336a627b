"""Eliminate fronts by LAPACK's Cholesky factorisation, and estimate what that does to accuracy.

The precision form loses digits on short edges, and does not exist for a row of zero variance. So a
pass estimates its own rounding error, and its caller uses it only if that could not show.

A front with n own variables and a sepset of s is three C arrays: the upper triangle of the own
block (n, n), the block beside it (n, s + c), and the upper triangle of the rest (s + c, s + c).
The last c columns hold the potentials h. LAPACK sees their transposes.
"""

import math

import numpy as np

from gbp import lanes
from gbp.arrays import Floats, Ints
from gbp.jit import inlined, lean_kernel, tight_helper, tight_kernel
from gbp.models.factors import Factors
from gbp.propagation.exact.cliques import inversion
from gbp.propagation.exact.cliques.fronts import FrontPlan, Inbox, count_own
from gbp.propagation.exact.cliques.operations import clear
from gbp.propagation.exact.memory import require_numbers
from gbp.propagation.exact.rows import DONE, LOG_ROOT_2PI, Term
from gbp.threads import blas_threads

_EPSILON = float(np.finfo(float).eps)


class CholeskyPass:
    """One pass up the fronts, which absorb the stored `messages`.

    Attributes:
        rounding: an estimate of the error in the log-likelihood. It is infinite or NaN if the
            factorisation failed, and then nothing else is defined.
        term: what the fronts add to the log-likelihood.
    """

    def __init__(self, plan: FrontPlan, messages: Floats, columns: int, k: int) -> None:
        self._plan = plan
        self._messages = messages
        self._columns = columns
        self._k = k
        self._factors: list[tuple[Floats, Floats]] = []
        self.rounding = math.inf
        diagonal = np.zeros(len(plan.variable))
        with blas_threads(plan.operations), np.errstate(all="ignore"):
            if not self._factorise(diagonal):
                return
            x = self._substitute()
            # A probe has the covariance inv(K), so this estimates eps sum(K_jj inv(K)_jj).
            responses = x[:, columns:]
            weighted = float(np.einsum("j,jk,jk->", diagonal, responses, responses))
            rounding = _EPSILON * weighted / responses.shape[1]
            log_det = np.log(np.concatenate([L.diagonal() for L, _ in self._factors])).sum()
        # At the mode, the rows' own misfits give the quadratic term without cancellation.
        self._mode = x[:, :columns]
        misfits = np.empty((plan.n_rows, columns))
        count, log_scale = _misfits(plan.inbox, plan.received, messages, x, misfits)
        constant = -log_scale - float(log_det) - (count - len(x)) * LOG_ROOT_2PI
        self.term = Term(DONE, constant, misfits[:count])
        if math.isfinite(constant + self.term.residuals.sum()):
            self.rounding = rounding

    def _factorise(self, diagonal: Floats) -> bool:
        """Factor every front, and add K's diagonal to `diagonal`. False if K is not definite."""
        from scipy.linalg.blas import dsyrk, dtrsm
        from scipy.linalg.lapack import dpotrf

        plan = self._plan
        c = self._columns
        scratch, gram = np.empty((2, plan.widest, lanes.padded(plan.widest + c)))
        work = scratch.ravel(), gram, diagonal
        updates: dict[int, Floats] = {}
        for f, front in enumerate(plan.fronts):
            n = front.own.stop - front.own.start
            width = len(front.sepset) + c
            blocks = np.zeros((n, n)), np.zeros((n, width)), np.zeros((width, width))
            if not _add_rows(plan.inbox, front.inbox, self._messages, c, *work, *blocks):
                return False
            for child, positions in front.children:
                _extend_add(positions, updates.pop(child), c, *blocks)
            L, W, update = (block.T for block in blocks)
            L, failed = dpotrf(L, lower=True, clean=False, overwrite_a=True)
            if failed:
                return False
            W = dtrsm(1.0, L, W, side=1, lower=True, trans_a=True, overwrite_b=True)
            updates[f] = dsyrk(-1.0, W, beta=1.0, c=update, lower=True, overwrite_c=True).T
            self._factors.append((L, W))
        return True

    def _substitute(self) -> Floats:
        """The fronts' variables: their mode in each column, then their response to each probe."""
        plan = self._plan
        width = self._columns + plan.probes.shape[1]
        x = np.zeros((len(plan.variable), lanes.padded(width)))
        x[:, self._columns : width] = plan.probes
        for front, (L, W) in zip(plan.fronts[::-1], self._factors[::-1], strict=True):
            _solve_front(front.own.start, front.sepset, L.T, W.T, x.shape[1], x.ravel())
        return x[:, :width]

    def marginals(self, roots: Floats, means: Floats, covariances: Floats) -> None:
        """Write the fronts' `means` (N p, c) and `covariances`, and their inboxes' `roots`."""
        plan = self._plan
        require_numbers(2 * plan.size, "the marginals", self._k)
        means[plan.variable] = self._mode
        with blas_threads(plan.operations):
            blocks = inversion.selected_inverse(plan, self._factors, covariances)
        inversion.write_roots(plan, blocks, roots)

    def gradient(self, weights: Floats, adjoints: Floats, means: Floats, out: Factors) -> None:
        """Write the fronts' `means` (N p, d), and their inboxes' `adjoints`."""
        plan = self._plan
        require_numbers(2 * plan.size, "the gradient", self._k)
        means[plan.variable] = self._mode @ weights
        with blas_threads(plan.operations):
            blocks = inversion.selected_inverse(plan, self._factors, out.V[:0])
        misfits = self.term.residuals @ weights
        inversion.write_adjoints(plan, blocks, self._messages, self._columns, misfits, adjoints)


@inlined
def _scatter_add(line: Floats, positions: Ints, shift: int, source: Floats) -> None:
    for k in range(len(positions)):
        line[np.uint64(positions[k] - shift)] += source[k]  # unsigned, so not tested for a sign


@lean_kernel
def _extend_add(
    positions: Ints, update: Floats, columns: int, own: Floats, beside: Floats, rest: Floats
) -> None:
    """Add an update about the variables at the increasing `positions` to a front's blocks."""
    n = len(own)
    m = len(positions)
    split = count_own(positions, n)
    for i in range(m):
        start = max(i, split)
        if i < split:
            _scatter_add(own[positions[i]], positions[i:split], 0, update[i, i:])
        line = beside[positions[i]] if i < split else rest[positions[i] - n]
        _scatter_add(line, positions[start:], n, update[i, start:])
        for k in range(columns):
            line[len(line) - columns + k] += update[i, m + k]


@tight_helper
def _write_gram(message: Floats, m: int, columns: int, rows: Floats, gram: Floats) -> bool:
    """Write the upper part of a message's precision, and then its potentials, to `gram`.

    `rows` is scratch. Returns False at a row of no variance.
    """
    stride = gram.shape[1]
    flat = gram.reshape(gram.size)
    count = 0  # the rows so far, each as (a, b) / sqrt(s). A wide message may have very few.
    for i in range(m):
        at = i * (1 + columns + m)
        if not message[at] < 0:
            if not message[at] > 0:
                return False
            weight = 1 / math.sqrt(message[at])
            clear(rows, count * stride, m + columns)
            for j in range(i, m):
                rows[count * stride + j] = weight * message[at + 1 + columns + j]
            for j in range(columns):
                rows[count * stride + m + j] = weight * message[at + 1 + j]
            count += 1
        for k in range(i - i % lanes.LANES, m + columns, lanes.LANES):
            total = lanes.full(0.0)
            for r in range(count):
                total += rows[r * stride + i] * lanes.load(rows, r * stride + k)
            lanes.store(flat, i * stride + k, total)
    return True


@lean_kernel
def _add_rows(
    inbox: Inbox,
    received: Ints,
    messages: Floats,
    columns: int,
    scratch: Floats,
    gram: Floats,
    diagonal: Floats,
    own: Floats,
    beside: Floats,
    rest: Floats,
) -> bool:
    """Add the `received` messages to a front and to `diagonal`. False at a row of no variance."""
    for index in range(len(received)):
        k = received[index]
        first = inbox.ptr[k]
        m = inbox.ptr[k + 1] - first
        start = inbox.squares[k] + (1 + columns) * first
        if not _write_gram(messages[start:], m, columns, scratch, gram):
            return False
        for i in range(m):
            diagonal[inbox.number[first + i]] += gram[i, i]
        _extend_add(inbox.position[first : first + m], gram, columns, own, beside, rest)
    return True


@tight_kernel
def _solve_front(first: int, sepset: Ints, U: Floats, W: Floats, stride: int, x: Floats) -> None:
    """Back substitution for a front's own variables, from `first` on, given those of its sepset.

    U and W are its own block and the one beside it, once factored. The rows of the flat array x
    have `stride` numbers. They come with the probes in place, and the potentials are taken from W.
    """
    n = len(U)
    s = len(sepset)
    for j in range(n - 1, -1, -1):
        row = (first + j) * stride
        for k in range(W.shape[1] - s):
            x[row + k] = W[j, s + k]
        for k in range(0, stride, lanes.LANES):
            of_sepset = lanes.full(0.0)
            for i in range(s):
                of_sepset += W[j, i] * lanes.load(x, sepset[i] * stride + k)
            of_own = lanes.full(0.0)
            for i in range(n - 1, j, -1):
                of_own += U[j, i] * lanes.load(x, (first + i) * stride + k)
            lanes.store(x, row + k, (lanes.load(x, row + k) - of_sepset - of_own) / U[j, j])


@tight_kernel
def _misfits(
    inbox: Inbox, received: Ints, messages: Floats, x: Floats, out: Floats
) -> tuple[int, float]:
    """Write the rows' whitened misfits at x. Returns their number and their sum of log sqrt(s)."""
    columns = out.shape[1]
    count = 0
    log_scale = 0.0
    for index in range(len(received)):
        k = received[index]
        first = inbox.ptr[k]
        m = inbox.ptr[k + 1] - first
        for r in range(m):
            row = messages[inbox.squares[k] + (1 + columns) * first + r * (1 + columns + m) :]
            if row[0] < 0:
                continue
            deviation = math.sqrt(row[0])
            for column in range(columns):
                misfit = row[1 + column]
                for i in range(r, m):
                    misfit -= row[1 + columns + i] * x[inbox.number[first + i], column]
                out[count, column] = misfit / deviation
            count += 1
            log_scale += math.log(deviation)
    return count, log_scale
