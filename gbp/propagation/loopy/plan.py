"""All that depends only on the graph, the schedule and the variables. It is made once."""

from functools import cached_property

import numpy as np

from gbp.arrays import Bools, Floats, Ints, group, owners
from gbp.clusters import ClusterGraph
from gbp.propagation.loopy.layout import Arrangement, lay_out


class LoopyPlan:
    """A cluster graph and a schedule, laid out for the kernels. Nothing in it ever changes.

    Args:
        graph: the cluster graph.
        free: (N, p) which variables remain.
        arranged: the clusters and edges of the graph that take part.
        schedule: the graph's arcs in each stage of an iteration, or None for `sweep`.

    Attributes:
        exact: whether calibration gives the exact answer.
        layout, variables: see `lay_out`.
        home: (N,) the cluster of the layout that holds each factor.
        split: where the sepsets begin among the potentials.
        largest: the most variables in a belief.
        diagonal: for each position of the potentials, that of its diagonal entry in K.
        sweep: the arcs from each cluster in turn to its later neighbours, and those arcs reversed.
        stages: the schedule, in the layout's arcs. Calibration can be tested after each stage.
        sweeps: whether the schedule is `sweep`.
    """

    def __init__(
        self, graph: ClusterGraph, free: Bools, arranged: Arrangement, schedule: list[Ints] | None
    ) -> None:
        self.graph = graph
        self.exact = arranged.exact
        self.home = arranged.home
        self.layout, self.variables = lay_out(graph, free, arranged)
        h_ptr, K_ptr, ends = self.layout[:3]
        self.split = int(h_ptr[self.layout.n_clusters])
        self.largest = int(np.diff(h_ptr).max(initial=0))
        self._belief = owners(h_ptr)
        self._within = np.arange(h_ptr[-1]) - h_ptr[self._belief]
        self.diagonal = K_ptr[self._belief] + self._within * (self._within + 3) // 2
        forward = np.arange(0, len(ends), 2) + (ends[::2] > ends[1::2])
        forward = forward[np.argsort(ends[forward], kind="stable")]
        self.sweep = (forward, forward[::-1] ^ 1)
        self.sweeps = schedule is None
        self.stages = [np.concatenate(self.sweep)]
        if schedule is not None:
            renumbered = np.full(2 * len(graph.edges), -1)
            renumbered[arranged.arcs] = np.arange(0, len(ends), 2)
            renumbered[arranged.arcs ^ 1] = np.arange(1, len(ends), 2)
            self.stages = [arcs[arcs >= 0] for arcs in map(renumbered.take, schedule)]

    @cached_property
    def batches(self) -> list[list[Ints]]:
        """Each stage, cut wherever an edge would be crossed again.

        A batch can send all its precisions before its potentials, and see each sepset's change.
        """
        return [np.split(arcs, _repeats((arcs >> 1).tolist())) for arcs in self.stages]

    @cached_property
    def identity(self) -> Floats:
        """An identity matrix for every belief, laid out like K."""
        identity = np.zeros(self.layout.K_ptr[-1])
        identity[self.diagonal] = 1.0
        return identity

    @cached_property
    def outgoing(self) -> tuple[Ints, Ints]:
        """(ptr, arc): the arcs that leave cluster i are ``arc[ptr[i]:ptr[i + 1]]``."""
        return group(self.layout.ends, self.layout.n_clusters)

    @cached_property
    def in_first_cluster(self) -> Ints:
        """For each position of a sepset, that of the same variable in its edge's first cluster."""
        layout = self.layout
        arc = 2 * (self._belief[self.split :] - layout.n_clusters)
        return layout.in_h[layout.arc_ptr[arc] + self._within[self.split :]]

    @cached_property
    def in_last_cluster(self) -> tuple[Ints, Ints]:
        """Each free variable, and its position in the last cluster that holds it."""
        last = np.full(self.variables.max(initial=-1) + 1, -1)
        np.maximum.at(last, self.variables[: self.split], np.arange(self.split))
        variables = np.flatnonzero(last >= 0)
        return variables, last[variables]


def _repeats(edges: list[int]) -> list[int]:
    """Where to cut a sequence, as late as possible, so that no piece has an edge twice."""
    cuts = []
    seen: set[int] = set()
    for m, edge in enumerate(edges):
        if edge in seen:
            cuts.append(m)
            seen.clear()
        seen.add(edge)
    return cuts
