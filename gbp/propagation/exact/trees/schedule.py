"""The steps that pass messages up hanging trees, in batches of eight that are independent.

A step multiplies up to two messages about a node. Most steps then cross the node's edge: they
absorb its factor and integrate it out, which leaves a message about its parent. A node with more
children first has their messages multiplied in pairs, so that a star has few levels.
"""

from typing import NamedTuple

import numpy as np

from gbp.arrays import Bools, Ints, group, pointers
from gbp.jit import lean_kernel
from gbp.lanes import LANES
from gbp.models.factors import Families
from gbp.propagation.exact.subtrees import assign_tasks, heavy_top
from gbp.threads import task_count

NODE, EDGE, PARENT, FIRST, SECOND, OUTPUT = FIELDS = range(6)
"""What a step has: its node, with that node's edge and parent; and the slots of its messages."""

WIDTH, INPUTS, CROSSES = range(3)
"""What a batch has: its number of steps, the most inputs of any, and whether they cross edges."""

EMPTY = 0
"""The slot of a message with no rows, which stands for an input that a step does not have."""


class Batches(NamedTuple):
    """The batches of one task, in order.

    Attributes:
        steps: (batches, FIELDS, LANES). A batch of fewer steps repeats its last.
        kinds: (batches, 3) the WIDTH, INPUTS and CROSSES of each.
    """

    steps: Ints
    kinds: Ints


class Schedule(NamedTuple):
    """All the steps.

    Attributes:
        subtrees: tasks that can run side by side.
        top: the task that waits for them.
        n_slots: how many messages there are, the empty one included.
        final: the slot of each attachment's message.
    """

    subtrees: list[Batches]
    top: Batches
    n_slots: int
    final: Ints


def schedule(families: Families, hanging: Bools, attachments: Ints) -> Schedule:
    """The schedule for these hanging nodes."""
    n, p = families.observed.shape
    children = np.flatnonzero(hanging[1:]) + 1
    child_ptr, by_parent = group(families.parent[families.parent_ptr[children]], n)
    table = np.empty((2 * len(children) + 2, 5), dtype=np.int64)
    final = np.zeros(n, dtype=np.int64)
    queue = np.empty(2 * int(np.diff(child_ptr).max()) + 2, dtype=np.int64)
    n_slots = _list_steps(hanging, child_ptr, children[by_parent], queue, final, table)
    node, first, second, level, crosses = table[1:n_slots].T

    n_tasks = task_count(n_slots * (60 + 1.5 * p**3) * 1e-9)
    task = np.ones_like(node)
    if n_tasks > 1:
        consumer = np.full(n_slots, -1)
        consumer[first] = consumer[second] = np.arange(len(node))
        cost = np.ones(len(node))
        task = assign_tasks(consumer[1:], cost, heavy_top(consumer[1:], cost, n_tasks), n_tasks)

    key = (task * n_slots + level) * 2 + crosses
    order = np.argsort(key, kind="stable")
    runs = np.append(np.flatnonzero(np.diff(key[order], prepend=-1)), len(order))
    counts = -(-np.diff(runs) // LANES)
    starts = np.repeat(runs[:-1] - LANES * pointers(counts)[:-1], counts)
    starts += LANES * np.arange(len(starts))
    widths = np.minimum(np.repeat(runs[1:], counts) - starts, LANES)
    members = order[starts[:, None] + np.minimum(np.arange(LANES), widths[:, None] - 1)]

    slot = np.zeros(n_slots, dtype=np.int64)  # in the order of use, for the sake of the cache
    slot[1 + order] = np.arange(1, n_slots)
    edge = families.parent_ptr[node]
    parent = np.append(families.parent, 0)[edge] * (node > 0)
    fields = node, edge, parent, slot[first], slot[second], slot[1:]
    steps = np.stack([field[members] for field in fields], axis=1)
    inputs = (steps[:, FIRST : SECOND + 1] != EMPTY).any(axis=2).sum(axis=1)
    kinds = np.column_stack([widths, inputs, crosses[members[:, 0]]])
    ends = np.searchsorted(task[members[:, 0]], np.arange(1, n_tasks + 1))
    *subtrees, top = map(Batches, np.split(steps, ends), np.split(kinds, ends))
    subtrees = [batches for batches in subtrees if len(batches.kinds)]
    return Schedule(subtrees, top, n_slots, slot[final[attachments]])


@lean_kernel
def _list_steps(
    hanging: Bools, child_ptr: Ints, children: Ints, queue: Ints, final: Ints, table: Ints
) -> int:
    """Write each step's (node, first input, second input, level, whether it crosses) to `table`.

    Steps are numbered from 1, inputs first. `final` gets each node's last step, and `queue` is
    scratch. Returns one more than the number of steps.
    """
    table[EMPTY, 3] = -1
    step = 1
    for v in range(len(hanging) - 1, -1, -1):
        head = 0
        tail = child_ptr[v + 1] - child_ptr[v]
        for i in range(tail):
            queue[i] = final[children[child_ptr[v] + i]]
        crosses = False
        while not crosses and (hanging[v] or tail - head > 1):
            crosses = hanging[v] and tail - head <= 2
            first = queue[head] if head < tail else EMPTY
            second = queue[head + 1] if head + 1 < tail else EMPTY
            table[step, 0] = v
            table[step, 1] = first
            table[step, 2] = second
            table[step, 3] = 1 + max(table[first, 3], table[second, 3])
            table[step, 4] = crosses
            queue[tail] = step
            head += 2
            tail += 1
            step += 1
        if tail:
            final[v] = queue[tail - 1]
    return step
