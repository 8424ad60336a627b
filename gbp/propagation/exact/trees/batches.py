"""Hanging trees of several traits: allocate for the batches, and share them among threads."""

from collections.abc import Callable

import numpy as np

from gbp import lanes, threads
from gbp.arrays import Bools, Floats, Ints
from gbp.models.factors import Factors, Families
from gbp.propagation.exact.memory import require_numbers
from gbp.propagation.exact.rows import ABSENT, DONE, Term, whitened_term
from gbp.propagation.exact.trees import ascent, descent
from gbp.propagation.exact.trees.schedule import EMPTY, Batches, schedule
from gbp.propagation.exact.trees.step import Inputs, new_step


class BatchedTrees:
    """`HangingTrees` for any number of traits."""

    def __init__(self, families: Families, hanging: Bools, attachments: Ints) -> None:
        self.attachments = attachments
        self.schedule = schedule(families, hanging, attachments)
        self.latent = np.where(families.observed, 0.0, 1.0)
        self.n_observed = int(np.count_nonzero(families.observed))
        require_numbers(3 * self.latent.size * self.latent.shape[1], "the exact pass")

    def collect(self, factors: Factors, values: Floats, keep: bool) -> "BatchedPass":
        return BatchedPass(self, factors, values)


class BatchedPass:
    """`TreePass` for any number of traits. It keeps every step's message."""

    def __init__(self, plan: BatchedTrees, factors: Factors, values: Floats) -> None:
        self._plan = plan
        _, p, columns = values.shape
        self._p = p
        self._columns = columns
        q, omega, V = map(_flattened, factors[:3])
        flat_root = bool(factors.flat_root)
        self._inputs = Inputs(q, omega, V, flat_root, _flattened(values), plan.latent)
        width = 1 + columns + p
        require_numbers(plan.schedule.n_slots * p * width, "the exact pass")
        self._messages = np.empty((plan.schedule.n_slots, p * width))
        self._messages[EMPTY] = 0.0
        self._messages[EMPTY, ::width] = ABSENT
        self.terms = threads.run_all(self._collect, plan.schedule.subtrees)
        if all(term.status == DONE for term in self.terms):
            self.terms.append(self._collect(plan.schedule.top))

    def _collect(self, batches: Batches) -> Term:
        step = new_step(self._p, self._columns, tape=False)
        most = 2 * self._p * lanes.LANES * len(batches.kinds)
        residuals = np.empty((min(most, self._plan.n_observed), self._columns))
        status, count, log_jacobian = ascent.collect(
            batches, self._inputs, self._messages, step, residuals
        )
        return whitened_term(status, log_jacobian, residuals[:count])

    def messages(self) -> Floats:
        return self._messages.take(self._plan.schedule.final, axis=0).ravel()

    def marginals(self, roots: Floats, means: Floats, covariances: Floats) -> None:
        p = self._p
        columns = self._columns
        all_roots = np.zeros((len(means), p * p))
        all_roots[self._plan.attachments] = roots.reshape(-1, p * p)
        outputs = all_roots, _flattened(means), _flattened(covariances)

        def spread(batches: Batches) -> None:
            step = new_step(p, columns, tape=False)
            x, F = lanes.matrices((2 * p, columns), (2 * p, 2 * p))
            descent.spread_moments(
                batches, self._inputs, self._messages, step, np.eye(columns), x, F, *outputs
            )

        self._descend(spread)

    def gradient(self, weights: Floats, adjoints: Floats, means: Floats, out: Factors) -> None:
        p = self._p
        d = weights.shape[1]
        size = p * (d + 2 * p)
        require_numbers(len(self._messages) * size, "the gradient")
        all_adjoints = np.zeros((len(self._messages), size))
        all_adjoints[self._plan.schedule.final] = adjoints.reshape(-1, size)
        outputs = all_adjoints, _flattened(means), *map(_flattened, out[:3])

        def differentiate(batches: Batches) -> None:
            step = new_step(p, self._columns, tape=True)
            scratch = lanes.matrices((2 * p, d), (4 * p, d + 5 * p))
            descent.differentiate(
                batches, self._inputs, self._messages, step, weights, *scratch, *outputs
            )

        self._descend(differentiate)

    def _descend(self, visit: Callable[[Batches], None]) -> None:
        visit(self._plan.schedule.top)
        threads.run_all(visit, self._plan.schedule.subtrees)


def _flattened(array: Floats) -> Floats:
    """A view of a three-dimensional array, with one row for each node or edge."""
    return array.reshape(len(array), array.shape[1] * array.shape[2])
