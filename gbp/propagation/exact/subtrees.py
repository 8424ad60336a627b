"""Split the work on a forest into subtrees that can run side by side, and a top that waits."""

import numpy as np

from gbp.arrays import Bools, Floats, Ints
from gbp.jit import lean_kernel

# With this many subtrees to a task, the tasks come out about equal.
_SUBTREES_PER_TASK = 4


def heavy_top(parent: Ints, cost: Floats, n_tasks: int) -> Bools:
    """The nodes whose subtrees are too costly for one of so many tasks. Parents come last."""
    return _subtree_costs(parent, cost) > cost.sum() / (n_tasks * _SUBTREES_PER_TASK)


def assign_tasks(parent: Ints, cost: Floats, top: Bools, n_tasks: int) -> Ints:
    """The task of each node. The subtrees below the `top` are dealt in order; it is `n_tasks`."""
    roots = np.flatnonzero(~top & (top[parent] | (parent < 0)))
    weights = _subtree_costs(parent, cost)[roots]
    middles = np.cumsum(weights) - weights / 2
    task = np.where(top, n_tasks, -1)
    task[roots] = middles * (n_tasks / weights.sum()) if len(roots) else 0
    _inherit(parent, task)
    return task


def with_ancestors(parent: Ints, marked: Bools) -> Bools:
    """The marked nodes, and all above them."""
    return _subtree_costs(parent, marked.astype(float)) > 0


def _subtree_costs(parent: Ints, cost: Floats) -> Floats:
    totals = cost.copy()
    _accumulate(parent, totals)
    return totals


@lean_kernel
def _accumulate(parent: Ints, totals: Floats) -> None:
    for i in range(len(parent)):
        if parent[i] >= 0:
            totals[parent[i]] += totals[i]


@lean_kernel
def _inherit(parent: Ints, task: Ints) -> None:
    for i in range(len(parent) - 1, -1, -1):
        if task[i] < 0:
            task[i] = task[parent[i]]
