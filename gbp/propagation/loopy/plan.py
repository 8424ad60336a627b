"""All that depends only on the graph and on which variables remain. It is made once."""

from functools import cached_property

import numpy as np

from gbp.arrays import Bools, Floats, Ints, group, owners
from gbp.clusters import ClusterGraph, spanning_trees
from gbp.propagation.loopy.layout import as_given, lay_out, streamlined


class Plan:
    """A cluster graph laid out for one mode.

    Attributes:
        graph: the cluster graph, as it was built.
        exact: whether calibration gives the exact answer.
        layout, variables: see `lay_out`.
        home: (N,) the cluster of the layout that holds each factor.
        split: where the sepsets begin among the potentials.
        diagonal: for each position of the potentials, that of its diagonal entry in K.
        stages: the arcs of one iteration, in stages that use no arc twice: the paper's spanning
            trees, or the robust mode's forward and backward halves.
    """

    def __init__(self, graph: ClusterGraph, free: Bools, paper: bool) -> None:
        arranged = (as_given if paper else streamlined)(graph, free)
        self.graph, self.exact, self.home = graph, arranged.exact, arranged.home
        self.layout, self.variables = lay_out(graph, free, arranged)
        h_ptr, K_ptr, ends = self.layout[:3]
        self.split = int(h_ptr[self.layout.n_clusters])
        self.largest = int(np.diff(h_ptr).max(initial=0))
        self.belief = owners(h_ptr)
        self._within = np.arange(h_ptr[-1]) - h_ptr[self.belief]
        self.diagonal = K_ptr[self.belief] + self._within * (self._within + 3) // 2
        if paper:
            schedule = spanning_trees(graph)
            arcs = 2 * schedule.edge + (schedule.sender != ends[2 * schedule.edge])
            self.stages: list[Ints] = np.split(arcs, max(schedule.n_trees, 1))
        else:
            self.stages = [np.arange(0, len(ends), 2), np.arange(len(ends) - 1, 0, -2)]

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
        arc = 2 * (self.belief[self.split :] - layout.n_clusters)
        return layout.spot[layout.place_ptr[arc] + self._within[self.split :]]

    @cached_property
    def seats(self) -> tuple[Ints, Ints]:
        """Each free variable, and its position in the last cluster that holds it."""
        last = np.full(self.variables.max(initial=-1) + 1, -1)
        np.maximum.at(last, self.variables[: self.split], np.arange(self.split))
        variables = np.flatnonzero(last >= 0)
        return variables, last[variables]
