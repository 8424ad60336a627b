"""Ancestral states as a result: look them up, write them and draw them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import NormalDist
from typing import Any, TextIO

import numpy as np

from gbp.arrays import Bools, Floats
from gbp.errors import InputError, listing
from gbp.inference.observations import node_table
from gbp.io import replace_file, write_csv
from gbp.io.output import require_plain_name
from gbp.io.tables.names import TipFinder
from gbp.models.checks import one_of
from gbp.network import Network
from gbp.network.ancestry import recent_common_ancestors, spanning_tips

_Z = NormalDist().inv_cdf(0.975)
_HEADER = ("node", "trait", "mean", "var", "lower", "upper", "tip1", "tip2")


@dataclass(frozen=True, eq=False, repr=False)
class Ancestral:
    """Exact conditional means and variances at every node, at given parameters.

    Tips are included: a missing value is predicted, and with measurement error the tip's state is
    the taxon's true value. The uncertainty of estimated parameters is not included.

    Attributes:
        network: the network, whose `names` are those of the rows below.
        traits: the names of the columns below.
        mean, var: (nodes, p).
        adjusted_for: the predictors whose effects are subtracted, if the model is a regression.
            The trait's name then says so.
        imputed: (nodes, p) where a tip has no value.

    Example:
        >>> import gbp
        >>> network = gbp.parse_network("(A:1,B:1)root;")
        >>> traits = {"taxon": ["A", "B"], "size": [1, 3]}
        >>> states = gbp.ancestral(network, traits, gbp.Brownian(2.0, root="flat"))
        >>> states.lower[0].round(2), states.upper[0].round(2)
        (array([0.04]), array([3.96]))
    """

    network: Network
    traits: tuple[str, ...]
    mean: Floats
    var: Floats
    adjusted_for: tuple[str, ...] = ()
    imputed: Bools | None = None

    def __repr__(self) -> str:
        traits = listing(self.traits, len(self.traits))
        return f"<Ancestral: {traits:.100} at {self.network.n_nodes:,} nodes>"

    @property
    def lower(self) -> Floats:
        """(nodes, p) the lower ends of the 95% intervals."""
        return self.mean - _Z * np.sqrt(self.var)

    @property
    def upper(self) -> Floats:
        """(nodes, p) the upper ends of the 95% intervals."""
        return self.mean + _Z * np.sqrt(self.var)

    @cached_property
    def nodes(self) -> dict[str, dict[str, list[float]]]:
        """For each node's name its ``mean``, ``var``, ``lower`` and ``upper``, one per trait."""
        return node_table(
            self.network.names, mean=self.mean, var=self.var, lower=self.lower, upper=self.upper
        )

    @cached_property
    def tips_below(self) -> dict[str, tuple[str, str]]:
        """For each node's name, two tips by which to find it.

        In a tree it is their most recent common ancestor. Near hybrids they may have a more recent
        one, and a node with one child has that child's pair.
        """
        names = self.network.names
        pairs = zip(names, spanning_tips(self.network), strict=True)
        return {name: (names[first], names[second]) for name, (first, second) in pairs}

    def common_ancestor(self, *taxa: str | Sequence[str]) -> dict[str, Any]:
        """Look up the most recent common ancestor of some tips.

        Args:
            taxa: their names, or one list of them.

        Returns:
            Its name as ``node``, and its entry in `nodes`.

        Raises:
            InputError: a name is no tip's, or hybrids give the tips several such ancestors.

        Example:
            >>> import gbp
            >>> network = gbp.parse_network("((A:1,B:1):1,(C:1,D:1):1);")
            >>> traits = {"taxon": ["A", "B", "C", "D"], "size": [1, 2, 4, 5]}
            >>> states = gbp.ancestral(network, traits, gbp.Brownian(1.0, root="flat"))
            >>> round(states.common_ancestor("C", "D")["mean"][0], 6)
            4.0
        """
        network = self.network
        listed = [name for item in taxa for name in ([item] if isinstance(item, str) else item)]
        name = network.names[common_ancestor(network, listed)]
        return {"node": name, **self.nodes[name]}

    def to_dict(self) -> dict[str, Any]:
        """The names of the traits, `nodes` and `tips_below`, as plain values that JSON can hold."""
        adjusted = {"adjusted_for": list(self.adjusted_for)} if self.adjusted_for else {}
        below = {name: list(pair) for name, pair in self.tips_below.items()}
        return {"traits": list(self.traits), "nodes": self.nodes, "tips_below": below} | adjusted

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """(node, trait, mean, var, lower, upper) for each node and trait."""
        for name, state in self.nodes.items():
            for row in zip(self.traits, *state.values(), strict=True):
                yield name, *row

    def to_csv(self, path: str | Path | TextIO) -> None:
        """Write `rows` to a file or a stream, each with its node's `tips_below`."""
        write_csv(path, _HEADER, self._rows_with_tips())

    def to_frame(self) -> Any:
        """The table of `to_csv`, as a pandas data frame."""
        import pandas

        return pandas.DataFrame(self._rows_with_tips(), columns=_HEADER)

    def to_nexus(self, path: str | Path, *, major_tree: bool = False) -> None:
        """Write the network with its states, for IcyTree, FigTree and ggtree.

        Each node has its name, and for each trait ``trait_mean``, ``trait_sd`` and the 95% interval
        ``trait_CI``. Signs other than letters and digits in a trait's name become underscores.

        Args:
            path: the file.
            major_tree: leave out the minor hybrid edges, for the programs that read only trees.
        """
        from gbp.io.formats.nexus_writer import annotated_nexus, annotation_keys

        values = {}
        for t, key in enumerate(annotation_keys(self.traits)):
            values[f"{key}_mean"] = self.mean[:, t]
            values[f"{key}_sd"] = np.sqrt(self.var[:, t])
            values[f"{key}_CI"] = np.column_stack([self.lower[:, t], self.upper[:, t]])
        require_plain_name(path)
        with replace_file(path) as stream:
            stream.write(annotated_nexus(self.network, values, major_tree=major_tree))

    def plot(
        self,
        path: str | Path | None = None,
        trait: str | None = None,
        *,
        to_scale: bool = True,
        uncertainty: bool = False,
        ax: Any = None,
    ) -> Any:
        """Draw the network, coloured by a trait. Tips that have no value are boxed.

        Args:
            path: a PNG, PDF or SVG file to save it in.
            trait: by default, the first.
            to_scale: False ignores the lengths.
            uncertainty: give each node a disc, in the colours of the two ends of its interval.
            ax: matplotlib axes to draw on.

        Returns:
            The matplotlib figure.
        """
        from gbp.plots.network import draw_network

        options = {"to_scale": to_scale, "uncertainty": uncertainty}
        return draw_network(self.network, self._states_of(trait), path, ax, **options)

    def phenogram(
        self,
        path: str | Path | None = None,
        trait: str | None = None,
        *,
        uncertainty: bool = True,
        ax: Any = None,
    ) -> Any:
        """Draw a trait's value at each node against its distance from the root.

        Args:
            path, trait, ax: as in `plot`.
            uncertainty: shade the 95% intervals.

        Returns:
            The matplotlib figure.
        """
        from gbp.plots.phenogram import draw_phenogram

        states = self._states_of(trait)
        return draw_phenogram(self.network, states, path, ax, uncertainty=uncertainty)

    def _rows_with_tips(self) -> Iterator[tuple[Any, ...]]:
        return ((*row, *self.tips_below[row[0]]) for row in self.rows())

    def _states_of(self, trait: str | None) -> Any:
        from gbp.plots.network import States

        trait = self.traits[0] if trait is None else trait
        if f"{trait}{adjustment(self.adjusted_for)}" in self.traits:
            trait += adjustment(self.adjusted_for)
        one_of(trait, self.traits, "trait")
        imputed = np.zeros(self.mean.shape, dtype=bool) if self.imputed is None else self.imputed
        t = self.traits.index(trait)
        return States(trait, self.mean[:, t], self.lower[:, t], self.upper[:, t], imputed[:, t])


def common_ancestor(network: Network, taxa: Sequence[str]) -> int:
    """The node of some tips' most recent common ancestor. Names match as a table's do."""
    if not taxa:
        raise InputError("name the tips whose common ancestor is wanted")
    finder = TipFinder(network)
    tips = finder.find(taxa)
    for name in (name for name, tip in zip(taxa, tips, strict=True) if tip < 0):
        raise network.error(
            f"no one tip is named {name!r:.100}; the nearest is {finder.nearest(name)}"
        )
    found = recent_common_ancestors(network, tips.tolist()).tolist()
    if len(found) > 1:
        shown = listing(map(network.describe_node, found), len(found))
        raise network.error(
            f"hybrids give {listing(taxa, len(taxa))} several most recent common ancestors: {shown}"
        )
    return int(found[0])


def adjustment(terms: tuple[str, ...]) -> str:
    """What follows a trait's name if these terms' effects are subtracted."""
    return f" adjusted for {listing(terms, len(terms), most=3)}" if terms else ""
