"""The factors, instantiated at the data, as the rows of a sparse least-squares problem."""

from copy import copy

import numpy as np

from gbp.arrays import Bools, Floats, Ints, owners
from gbp.clusters import Scopes
from gbp.errors import InputError, listing
from gbp.models.factors import Factors, Families
from gbp.propagation.loopy.sparse import Sparse, block_diagonal, csr, from_blocks
from gbp.propagation.loopy.substitution import CANCELLED, OVERFLOW, Affine, Substitution

LOG_2PI = float(np.log(2 * np.pi))


class Rows:
    """The log density of the data and the latent u is ``sum(constants) - |A u - b|^2 / 2``.

    Rows and variables are both numbered ``node * p + trait``, and node v's factor is its p rows.
    The traits are ``x = T u + origin``. Rows without a variance, and the columns of variables that
    are observed or were substituted away, are empty.

    Args:
        families, factors, values: as for `Pass.solve`.
        tiny: substitute rows whose variance is at most this fraction of a typical one.
        centre: measure latent traits from the mean of the data, instead of from zero.
        hold: take the root's variables out of u, and give each a further column (see `root`).

    Attributes:
        A, T: (N p, N p) sparse. b, origin: (N p, c + n_held).
        n_held: the number of variables held. Those that were solved for are not.
        constants: (N,) the log normalising constant of each factor, with any Jacobian.
        log_jacobian: what the entropy of the latent traits exceeds that of u by.
        free: (N, p) which variables remain.
        units: (p,) a typical standard deviation for each trait. spread: (N p,) for each variable.
        tightness: (N p,) each row's variance over a typical one; infinite for the root's
            if it is fixed or flat.
        scopes: the nodes in each factor, or None if they are still the families.
        B: (N p, N p) sparse; ``B x - omega`` is every node's disturbance.
        unmix, whiten: (N, p, p) ``inv(L)`` and ``D^(-1/2) inv(L)`` for ``V = L D L'``.
        pivots: (2, rows solved) each row that was solved, and the variable that it was solved for.
    """

    def __init__(
        self,
        families: Families,
        factors: Factors,
        values: Floats,
        tiny: float,
        centre: bool,
        hold: bool = False,
    ) -> None:
        if not all(np.isfinite(array).all() for array in factors[:3]):
            raise InputError(OVERFLOW)
        self.families = families
        self.flat_root = factors.flat_root
        n, p, c = values.shape
        self.fixed_root = not factors.flat_root and not factors.V[0].any()
        if factors.flat_root:
            _require_proper(families, factors)
        self.unmix, variance = _decompose(factors.V)
        typical = _typical(variance[1:], np.einsum("vtt->vt", factors.V[1:]))
        self.units = np.sqrt(typical)
        self.spread = np.tile(self.units, n)
        self.tightness = (variance / typical).ravel()
        if self.fixed_root or self.flat_root:
            variance[0] = 0.0
            self.tightness[:p] = np.inf
        live = variance > 0
        self.whiten = self.unmix / np.sqrt(np.where(live, variance, np.inf))[:, :, None]
        self._logs = np.log(variance, out=np.full((n, p), -LOG_2PI), where=live) + LOG_2PI

        self.free = ~families.observed
        self.B = _disturbances(families, factors.q)
        start = _centre(families.observed, factors, values) if centre else 0.0
        origin = np.where(self.free[:, :, None], start, values)
        if self.fixed_root:
            self.free[0] = False
            origin[0] = factors.omega[0]
        self.origin = origin.reshape(n * p, c)
        self._omega = factors.omega.reshape(n * p, c)
        self.scopes: Scopes | None = None
        self.pivots: Ints = np.zeros((2, 0), dtype=np.int64)
        self.log_jacobian = 0.0
        self._held = np.zeros(n * p, dtype=bool)
        self._held[:p] = self.free[0] & hold
        if len(tight := np.flatnonzero(self.tightness <= tiny)):
            self._substitute(tight, np.sqrt(variance.ravel()))
        else:
            self.T = _selection(self.free.ravel())
            self._weigh(self.whiten)
        self.constants = self._logs.sum(axis=1) / -2
        self.n_held = int(self._held.sum())
        if self.n_held:
            self._hold()

    def recombined(self, weights: Floats, log_jacobian: float) -> "Rows":
        """New rows whose columns are these times `weights`: a change of the held variables."""
        rows = copy(self)
        rows.b = self.b @ weights
        rows.origin = self.origin @ weights
        rows.constants = self.constants.copy()
        rows.constants[0] += log_jacobian
        rows.log_jacobian += log_jacobian
        return rows

    def _weigh(self, whiten: Floats) -> None:
        weights = block_diagonal(whiten)
        self.A = weights @ (self.B @ self.T)
        self.b = weights @ (self._omega - self.B @ self.origin)

    def _hold(self) -> None:
        held = np.flatnonzero(self._held)
        others = _selection(~self._held)
        self.free[0, held] = False
        self.b = np.hstack([self.b, -self.A[:, held].toarray()])
        self.origin = np.hstack([self.origin, self.T[:, held].toarray()])
        self.A = self.A @ others
        self.T = self.T @ others

    def _substitute(self, tight: Ints, sd: Floats) -> None:
        n, p = self.free.shape
        free = self.free.ravel()
        misfit = self.B @ self.origin - self._omega
        substitution = Substitution(self.families, self.units)
        # Tightest first, in classes wide enough that rounding does not decide between equal rows.
        classes = np.floor(np.log(self.tightness[tight] + 1e-300) / 4 + 0.123)
        for index in tight[np.argsort(classes, kind="stable")].tolist():
            substitution.absorb(index, self._row(index, free, misfit), float(sd[index]))
        substitution.finish()

        plain = free.copy()
        plain[[*substitution.solved]] = False
        solved, shift = _matrix(substitution.solved, self.origin.shape)
        self.T = _selection(plain) + solved
        self.origin = self.origin + shift
        whiten = self.whiten.copy()
        whiten.reshape(n * p, p)[tight] = 0.0
        self._weigh(whiten)
        rows, shift = _matrix(substitution.rows, self.origin.shape)
        self.A = self.A + rows
        self.b = self.b - shift

        kept = np.ones(n * p, dtype=bool)
        for index, (pivot, coefficient) in substitution.pivots.items():
            self._logs.flat[index] = 2 * np.log(abs(coefficient)) + LOG_2PI * (sd[index] > 0)
            free[pivot] = sd[index] > 0
            self.spread[pivot] = 1.0
            kept[pivot] = False
            if sd[index] > 0:
                self.log_jacobian += float(np.log(sd[index] / abs(coefficient)))
        pivots = [[*substitution.pivots], [*substitution.solved]]
        self.pivots = np.array(pivots, dtype=np.int64)
        self._held &= kept
        others = _selection(~self._held)
        self.scopes = self._scopes(
            kept.reshape(n, p).sum(axis=1) > 0, solved @ others, rows @ others
        )

    def _row(self, index: int, free: Bools, misfit: Floats) -> Affine:
        """Row `index` before whitening, as a function of the latent traits less their origin."""
        p = self.free.shape[1]
        B = self.B
        v, t = divmod(index, p)
        row = Affine({}, self.unmix[v, t] @ misfit[v * p : (v + 1) * p])
        for s, weight in enumerate(self.unmix[v, t].tolist(), v * p):
            if weight:
                span = slice(B.indptr[s], B.indptr[s + 1])
                terms = [*zip(B.indices[span].tolist(), B.data[span].tolist(), strict=True)]
                row.add(((j, a) for j, a in terms if free[j]), weight)
                row.sources += [j // p for j, a in terms if a and not free[j]]
        return row

    def _scopes(self, kept: Bools, solved: Sparse, rows: Sparse) -> Scopes:
        """The families, with each node replaced by those that it now depends on."""
        n, p = self.free.shape

        def by_node(matrix: Sparse) -> Sparse:
            ends = owners(matrix.indptr) // p, matrix.indices // p
            return csr((np.ones(len(matrix.indices)), ends), (n, n))

        pattern = by_node(self.B) @ (_selection(kept) + by_node(solved)) + by_node(rows)
        pattern.sort_indices()
        return Scopes(pattern.indptr.astype(np.int64), pattern.indices.astype(np.int64))


def _decompose(V: Floats) -> tuple[Floats, Floats]:
    """``inv(L)`` and D for each ``V = L D L'``. A variance lost in rounding is exactly zero."""
    n, p, _ = V.shape
    rest = V.copy()
    unmix = np.tile(np.eye(p), (n, 1, 1))
    variance = np.empty((n, p))
    for t in range(p):
        live = rest[:, t, t] > CANCELLED * V[:, t, t]
        variance[:, t] = np.where(live, rest[:, t, t], 0.0)
        column = rest[:, t + 1 :, t, None] / np.where(live, rest[:, t, t], np.inf)[:, None, None]
        rest[:, t + 1 :] -= column * rest[:, None, t]
        unmix[:, t + 1 :] -= column * unmix[:, None, t]
    return unmix, variance


def _typical(conditional: Floats, marginal: Floats) -> Floats:
    """For each trait, the mean variance of its rows, or a stand-in if that vanishes."""
    first, second = (array.sum(axis=0) / max(len(array), 1) for array in (conditional, marginal))
    return np.where(first > 1e-10 * second, first, np.where(second > 0, second, 1.0))


def _centre(observed: Bools, factors: Factors, values: Floats) -> Floats:
    """(p, c) the mean of each trait's data, or that of the root if it has none."""
    count = observed.sum(axis=0)[:, None]
    return np.where(
        count > 0, np.einsum("vtc->tc", values) / np.maximum(count, 1), factors.omega[0]
    )


def _disturbances(families: Families, q: Floats) -> Sparse:
    """The matrix that takes the traits to ``x_v - sum(q[e] @ x_parent[e])`` for every node."""
    n, p = families.observed.shape
    ptr = families.parent_ptr + np.arange(n + 1)
    edges = np.arange(len(q)) + owners(families.parent_ptr)
    own = ptr[1:] - 1
    blocks = np.empty((ptr[-1], p, p))
    columns = np.empty(ptr[-1], dtype=np.int64)
    blocks[edges] = -q
    blocks[own] = np.eye(p)
    columns[edges] = families.parent
    columns[own] = np.arange(n)
    return from_blocks(blocks, columns, ptr)


def _selection(keep: Bools) -> Sparse:
    """The identity, with only some of its rows."""
    kept = np.flatnonzero(keep)
    ptr = np.concatenate([[0], np.cumsum(keep)])
    return csr((np.ones(len(kept)), kept, ptr), (len(keep), len(keep)))


def _matrix(functions: dict[int, Affine], shape: tuple[int, ...]) -> tuple[Sparse, Floats]:
    """Affine functions, as rows of a matrix and of a shift."""
    shift = np.zeros(shape)
    rows: list[int] = []
    columns: list[int] = []
    coefficients: list[float] = []
    for index, function in functions.items():
        shift[index] = function.shift
        rows += [index] * len(function.terms)
        columns += [max(j, ~j) for j in function.terms]
        coefficients += function.terms.values()
    ends = np.array(rows, dtype=np.int64), np.array(columns, dtype=np.int64)
    return csr((np.array(coefficients), ends), (shape[0], shape[0])), shift


def _require_proper(families: Families, factors: Factors) -> None:
    """Refuse a flat root with a trait that is not observed and acts on none that is."""
    informed = families.observed.sum(axis=0) > 0
    acts = np.abs(factors.q).sum(axis=0)
    for _ in informed:
        informed = informed | (acts[informed].sum(axis=0) > 0)
    if unseen := [name for name, known in zip(families.traits, informed, strict=True) if not known]:
        raise InputError(
            f"the root {families.describe(0)} is flat, but there are no data on "
            f"{listing(unseen, len(unseen))}, so its value there is undetermined: fix the root"
        )
