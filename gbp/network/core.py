"""A rooted phylogenetic network, as arrays in topological order."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gbp.arrays import Floats, Ints, group, objects, owners
from gbp.errors import InputError, listing


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A rooted phylogenetic network. Get one from a reader or a generator, and do not alter it.

    Node 0 is the root, and every node comes after its parents. Edges are sorted by child: those
    into node v are ``parent_ptr[v]:parent_ptr[v + 1]``. Parallel edges are allowed.

    Attributes:
        labels: each node's label as given, or ``""``. Those of tips are unique and not empty.
        parent_ptr: (nodes + 1,) offsets of each node's parent edges.
        parent: (edges,) the node that each edge leaves.
        length: (edges,) lengths, NaN where none was given.
        gamma: (edges,) inheritance weights: 1 on tree edges, NaN where none was given.
        source: the file that it came from, for messages, or ``""``.
        format: the format that it was read as, such as ``"TreeMix"``, or ``""``.

    Example:
        >>> from gbp import parse_network
        >>> network = parse_network("((A:2,(B:1)#H1:1::0.6)U:1,(#H1:1::0.4,C:2):1);")
        >>> network.n_nodes, network.taxa
        (7, ('A', 'B', 'C'))
        >>> [network.names[v] for v in network.hybrids]
        ['H1']
        >>> network.tips.tolist() == [network.tip_of[taxon] for taxon in "ABC"]
        True
    """

    labels: tuple[str, ...]
    parent_ptr: Ints
    parent: Ints
    length: Floats
    gamma: Floats
    source: str = ""
    format: str = ""

    def __repr__(self) -> str:
        return f"<Network: {len(self.tips)} tips, {len(self.hybrids)} hybrids>"

    @property
    def n_nodes(self) -> int:
        """The number of nodes, tips and root included."""
        return len(self.labels)

    @cached_property
    def child(self) -> Ints:
        """(edges,) the node that each edge enters."""
        return owners(self.parent_ptr)

    @cached_property
    def child_edges(self) -> tuple[Ints, Ints]:
        """(ptr, edge): the edges out of node v are ``edge[ptr[v]:ptr[v + 1]]``."""
        return group(self.parent, self.n_nodes)

    @cached_property
    def tips(self) -> Ints:
        """The nodes without children, in order."""
        return np.flatnonzero(np.bincount(self.parent, minlength=self.n_nodes) == 0)

    @cached_property
    def hybrids(self) -> Ints:
        """The nodes with several parent edges, in order."""
        return np.flatnonzero(np.diff(self.parent_ptr) > 1)

    @cached_property
    def taxa(self) -> tuple[str, ...]:
        """The names of the tips, in order."""
        return tuple(objects(self.labels)[self.tips].tolist())

    @cached_property
    def tip_of(self) -> dict[str, int]:
        """The node of each taxon."""
        return dict(zip(self.taxa, self.tips.tolist(), strict=True))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """A unique name for every node.

        An internal node with no label, or with one that is repeated (such as a support value),
        is named ``node`` and its index. The same file always gives the same names.
        """
        count = Counter(self.labels)
        prefix = "node"
        while any(label.startswith(prefix) and label[len(prefix) :].isdigit() for label in count):
            prefix += "_"
        tips = set(self.tips.tolist())
        return tuple(
            label if v in tips or (label and count[label] == 1) else f"{prefix}{v}"
            for v, label in enumerate(self.labels)
        )

    def edges(self) -> list[tuple[str, str, float, float]]:
        """The plain edge list.

        Returns:
            (parent, child, length, gamma) for each edge, by the nodes' `names`, parents first.

        Example:
            >>> from gbp import parse_network
            >>> parse_network("(A:1,B:2)root;").edges()
            [('root', 'A', 1.0, 1.0), ('root', 'B', 2.0, 1.0)]
        """
        names = self.names
        columns = self.parent, self.child, self.length, self.gamma
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [(names[u], names[v], length, gamma) for u, v, length, gamma in rows]

    def describe_node(self, v: int) -> str:
        """Name a node so that a user can find it in their file.

        Args:
            v: the node's index.

        Returns:
            Its name, with two of the tips below it if the file does not have that name.

        Example:
            >>> from gbp import parse_network
            >>> parse_network("((A,B),C);").describe_node(1)
            'node1 (an ancestor of A and B)'
        """
        if self.labels[v] == self.names[v]:
            return self.names[v]
        ptr, edge = self.child_edges
        first = last = v
        while ptr[first] < ptr[first + 1]:
            first = self.child[edge[ptr[first]]]
        while ptr[last] < ptr[last + 1]:
            last = self.child[edge[ptr[last + 1] - 1]]
        below = " and ".join(dict.fromkeys((self.labels[first], self.labels[last])))
        return f"{self.names[v]} (an ancestor of {below})"

    def error(self, message: str) -> InputError:
        """Make an error about this network.

        Args:
            message: what is wrong.

        Returns:
            The error, not yet raised. It names the network's file, if there is one.

        Example:
            >>> from gbp import parse_network
            >>> parse_network("(A,B);").error("too few tips")
            InputError('too few tips')
        """
        return InputError(f"{self.source}: {message}" if self.source else message)

    def require_complete(self) -> None:
        """Check that every edge has a length and an inheritance weight, as a trait model needs.

        Raises:
            InputError: some are absent. The message says where.

        Example:
            >>> from gbp import parse_network
            >>> parse_network("(A:1,B);").require_complete()  # doctest: +ELLIPSIS
            Traceback (most recent call last):
            gbp.errors.InputError: no length on the edges above B; ...
        """
        if self._gaps:
            raise self.error(self._gaps)

    @cached_property
    def _gaps(self) -> str:
        gaps = []
        if len(edges := np.flatnonzero(np.isnan(self.length))):
            shown = listing((self.describe_node(v) for v in self.child[edges]), len(edges))
            gaps.append(
                f"no length on the edges above {shown}; a trait model needs every length "
                "(--fill-lengths supplies one)"
            )
        if len(hybrids := np.unique(self.child[np.isnan(self.gamma)])):
            shown = listing((self.describe_node(v) for v in hybrids), len(hybrids))
            gaps.append(
                f"no inheritance weights (gamma) on the edges into {shown}; a trait model needs "
                "them (--fill-gammas shares them equally)"
            )
        return "; and ".join(gaps)
