"""GMRES (Saad and Schultz 1986), a step at a time, so that a caller can watch and stop it."""

from collections.abc import Callable

import numpy as np

from gbp.arrays import Floats


class Gmres:
    """Solves ``operator(z) = rhs`` from z = 0, in at most `room` steps.

    Attributes:
        residual: the norm of ``rhs - operator(solution())``.
        full: no further step is possible.
    """

    def __init__(self, operator: Callable[[Floats], Floats], rhs: Floats, room: int) -> None:
        self._operator = operator
        self._steps = 0
        self.residual = self._norm = float(np.linalg.norm(rhs))
        self.full = not 0 < self._norm < np.inf
        room = 0 if self.full else min(room, len(rhs))
        self._basis = np.empty((room + 1, len(rhs)))
        self._hessenberg = np.zeros((room + 1, room))
        self._null = np.ones(room + 1)  # orthogonal to the columns of the Hessenberg matrix
        np.divide(rhs, 1.0 if self.full else self._norm, out=self._basis[0])

    def step(self) -> None:
        """Apply the operator once more."""
        j = self._steps = self._steps + 1
        basis = self._basis[:j]
        column = self._hessenberg[:, j - 1]
        vector = self._operator(basis[-1])
        size = before = np.sqrt(vector @ vector)
        for _ in range(2):  # Gram-Schmidt, repeated if the first round cancelled much
            overlap = basis @ vector
            vector -= overlap @ basis
            column[:j] += overlap
            size = np.sqrt(vector @ vector)
            if size > before / 32:
                break
        column[j] = size
        pivot = self._null[:j] @ column[:j]
        if not size > 1e-15 * before:  # no new direction: solved, unless the operator is singular
            self.residual = 0.0 if abs(pivot) > size else self.residual
            self.full = True
            return
        np.multiply(vector, 1 / size, out=self._basis[j])
        self._null[j] = -pivot / size
        self.residual = self._norm / float(np.linalg.norm(self._null[: j + 1]))
        self.full = j == len(self._basis) - 1 or self.residual < 1e-14 * self._norm

    def solution(self) -> Floats:
        """The combination of the steps so far that has the least residual."""
        j = self._steps
        Q, R = np.linalg.qr(self._hessenberg[: j + 1, :j])
        if not (j and R.diagonal().all()):
            return np.zeros(self._basis.shape[1])
        return np.linalg.solve(R, self._norm * Q[0]) @ self._basis[:j]
