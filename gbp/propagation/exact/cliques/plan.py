"""The plan for the core's cliques: their order, their tasks, and how each is eliminated."""

from itertools import pairwise

import numpy as np

from gbp.arrays import Bools, Floats, Ints, pointers
from gbp.clusters.cliquetree import CliqueTree, EliminationTree, cut_top
from gbp.clusters.elimination import economical_order
from gbp.clusters.scopes import Scopes, family_scopes
from gbp.limits import memory_budget
from gbp.models.factors import Families
from gbp.propagation.exact.cliques.fronts import FrontPlan
from gbp.propagation.exact.cliques.givens import GivensPlan
from gbp.propagation.exact.cliques.layout import lay_out
from gbp.propagation.exact.memory import require_numbers
from gbp.propagation.exact.subtrees import assign_tasks, heavy_top, with_ancestors
from gbp.threads import task_count

FRONT = 64
"""LAPACK eliminates a clique of this many variables, and those to which it sends."""

WORTHWHILE = 160
"""That pays only if some clique has this many."""

ROUNDING = 1e-13
"""The most rounding error that LAPACK may add to the log-likelihood, per observed value."""


class CliquePlan:
    """The clique tree of the core, cut into subtrees and a top.

    Args:
        families: the whole graph.
        core: the nodes that do not hang, increasing. All their parents are among them.
        attachments: those of them that get a message from the hanging trees.
        order: an elimination order of the core, by default `economical_order`.

    Attributes:
        attachments: the same nodes, in the order in which their messages are stored. That is the
            order of their use, unless `order` was given: it then stays as it was.
        order: the core's nodes that have an unobserved trait, as they are eliminated.
        k: the number of nodes in the largest clique, not counting observed ones.
        layout: all the cliques.
        subtrees: the tasks that can run side by side.
        top: the cliques that wait for them, if any do.
        fronts: the same cliques for LAPACK, if they are large and it has the memory.
        tolerance: the rounding error that the fronts are allowed.
    """

    def __init__(
        self, families: Families, core: Ints, attachments: Ints, order: Ints | None = None
    ) -> None:
        self.families = families
        self.core = core
        p = families.observed.shape[1]
        scopes, analysis = analyse(families, core, order)
        self.k = analysis.width
        require_numbers(10 * p * analysis.total, "the clique tree", self.k)
        require_numbers((p * self.k) ** 2, "the exact pass", self.k)
        tree = analysis.cliques()
        self.order = core[tree.order]

        top = for_lapack(analysis, p)
        has_fronts = top.any()
        if not has_fronts:
            top = _waiting_top(tree, p)
        receiver = np.full(len(top), -1)
        if top.any():
            tree, receiver = cut_top(tree, scopes, top)
        if order is None:
            receives = tree.home[core.searchsorted(attachments)]
            attachments = attachments[np.argsort(receives, kind="stable")]
        self.attachments = attachments
        self.layout = lay_out(families, core, attachments, tree, receiver)

        n_cliques = len(tree.own)
        n_below = n_cliques - int(top.sum())
        bounds = _task_bounds(tree.parent[:n_below], _seconds(tree, p)[:n_below])
        self.subtrees = [self._part(start, stop) for start, stop in pairwise(bounds)]
        self.top = self._part(n_below, n_cliques) if n_below < n_cliques else None
        fronts = FrontPlan(self.top.layout) if self.top and has_fronts else None
        self.fronts = fronts if fronts and 8 * fronts.size < memory_budget() else None
        self.tolerance = ROUNDING * np.count_nonzero(families.observed)
        self._last_delayed: tuple[bytes, CliquePlan] | None = None

    def _part(self, start: int, stop: int) -> GivensPlan:
        return GivensPlan(self.families, self.layout.part(start, stop), self.k)

    def delayed(self, steep: Ints) -> "CliquePlan":
        """The plan with the node of each `steep` pair's first variable just after the second's.

        This is pivoting. A row of little or no variance must not be solved for a variable on which
        it barely depends, such as a parent whose gamma is 1e-9. The last answer is remembered,
        which saves time and changes no result.
        """
        pairs = np.unique(steep // self.families.observed.shape[1], axis=0)
        last = self._last_delayed
        if last is None or last[0] != pairs.tobytes():
            position = np.empty(self.order.max() + 1)
            position[self.order] = np.arange(len(self.order))
            np.maximum.at(position, pairs[:, 0], position[pairs[:, 1]] + 0.5)
            order = self.order[np.argsort(position[self.order], kind="stable")]
            last = pairs.tobytes(), CliquePlan(self.families, self.core, self.attachments, order)
            self._last_delayed = last
        return last[1]


def analyse(
    families: Families, core: Ints, order: Ints | None = None
) -> tuple[Scopes, EliminationTree]:
    """The core's families and the sizes of its cliques, with nodes given by position in `core`."""
    scopes = _core_scopes(families, core)
    order = economical_order(scopes, len(core)) if order is None else core.searchsorted(order)
    return scopes, EliminationTree(scopes, order[~families.observed[core[order]].all(axis=1)])


def for_lapack(analysis: EliminationTree, p: int) -> Bools:
    """Whether each clique is large, or gets a message from one that is."""
    if p * analysis.width < WORTHWHILE:
        return np.zeros(len(analysis.sizes), dtype=bool)
    return with_ancestors(analysis.parent, p * analysis.sizes >= FRONT)


def _core_scopes(families: Families, core: Ints) -> Scopes:
    """The core's families, with nodes given by their positions in `core`."""
    counts = np.diff(families.parent_ptr)
    position = np.full(len(counts), -1)
    position[core] = np.arange(len(core))
    parents = families.parent[np.repeat(position >= 0, counts)]
    return family_scopes(pointers(counts[core]), position[parents])


def _seconds(tree: CliqueTree, p: int) -> Floats:
    """About how long Givens rotations take in each clique."""
    sizes = p * tree.cliques.sizes
    rows = p * (1 + tree.own) + sizes / 2
    return np.asarray(rows * (18 + sizes * (0.5 + sizes / 40)) * 1e-9)


def _waiting_top(tree: CliqueTree, p: int) -> Bools:
    """The cliques that should wait for tasks below them: none, unless those do most of the work."""
    seconds = _seconds(tree, p)
    n_tasks = task_count(seconds.sum())
    if n_tasks > 1:
        top = heavy_top(tree.parent, seconds, n_tasks)
        if seconds[top].sum() < seconds.sum() / 3:
            return top
    return np.zeros(len(seconds), dtype=bool)


def _task_bounds(parent: Ints, seconds: Floats) -> list[int]:
    """Where each task's cliques start, and where the last ends. The forest is in postorder."""
    n_tasks = task_count(seconds.sum())
    if n_tasks == 1:
        return [0, len(parent)]
    task = assign_tasks(parent, seconds, np.zeros(len(parent), dtype=bool), n_tasks)
    return [*np.flatnonzero(np.diff(task, prepend=-1)).tolist(), len(parent)]
