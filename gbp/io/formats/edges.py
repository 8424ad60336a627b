"""What every format's reader returns, and what the readers share."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral
from typing import NamedTuple, TypeVar

from numpy.typing import ArrayLike

from gbp.errors import InputError, warn
from gbp.io.files import Document, placed
from gbp.io.output import excerpt
from gbp.network import Network, build_network

Item = TypeVar("Item")

NEWICK = "Newick"
EXTENDED_NEWICK = "extended Newick"


class EdgeList(NamedTuple):
    """The arguments of `build_network`, not yet validated, and the name of their format."""

    labels: Sequence[str]
    parent: ArrayLike
    child: ArrayLike
    length: ArrayLike
    gamma: ArrayLike
    locate: Callable[[int], str] | None = None
    format: str = ""

    def build(self, source: str, rescale_gamma: bool, clip_negative_lengths: bool) -> Network:
        with reading_as(self.format, source):
            network = build_network(
                self.labels,
                self.parent,
                self.child,
                self.length,
                self.gamma,
                rescale_gamma=rescale_gamma,
                clip_negative_lengths=clip_negative_lengths,
                source=source,
                locate=self.locate,
            )
        return replace(network, format=self.format)


@contextmanager
def reading_as(name: str, source: str) -> Iterator[None]:
    """Have any error say which format the file was taken for, unless that is plain Newick."""
    try:
        yield
    except InputError as error:
        message = str(error).removeprefix(source)
        if name in (NEWICK, EXTENDED_NEWICK) or name in message or "(read as " in message:
            raise
        raise type(error)(f"{error} (read as {name})") from None


class Edge(NamedTuple):
    """An edge between two named vertices, and its place in the file."""

    parent: str
    child: str
    length: float
    gamma: float
    place: str


def join_edges(edges: Iterable[Edge], labels: Mapping[str, str]) -> EdgeList:
    """Number the vertices of named edges. One that is not in `labels` is labelled by its name."""
    edges = list(edges)
    vertices = dict.fromkeys(name for edge in edges for name in (edge.parent, edge.child))
    number = {name: v for v, name in enumerate(vertices)}
    return EdgeList(
        [labels.get(name, name) for name in vertices],
        [number[edge.parent] for edge in edges],
        [number[edge.child] for edge in edges],
        [edge.length for edge in edges],
        [edge.gamma for edge in edges],
        lambda e: edges[e].place,
    )


def with_tips_for(taxa: Mapping[str, str], edges: list[Edge]) -> tuple[list[Edge], dict[str, str]]:
    """Hang a tip at distance zero from each vertex that is both a taxon and an ancestor.

    Only tips carry data. Takes the taxon of some vertices, and returns all edges and labels.
    """
    inner = {edge.parent for edge in edges}
    tip = {vertex: f"{vertex}\0" if vertex in inner else vertex for vertex in taxa}
    added = [Edge(vertex, tip[vertex], 0.0, 1.0, "") for vertex in taxa if vertex in inner]
    return edges + added, {tip[vertex]: taxon for vertex, taxon in taxa.items()}


def to_number(text: str) -> float:
    """A number in a network file, or NaN if it is absent. Raises `ValueError` otherwise."""
    if "_" in text:  # Python would read 1_0 as 10
        raise ValueError(text)
    return math.nan if text.strip() in ("", "NA") else float(text.replace("\N{MINUS SIGN}", "-"))


def number_at(text: str, what: str, file: Document, place: str) -> float:
    """Like `to_number`, with an error that says where."""
    try:
        return to_number(text)
    except ValueError:
        raise file.error(f"the {what} is {excerpt(text)}, expected a number", place) from None


def choose(
    networks: Sequence[Item], index: int | None, file: Document, kind: str = "networks"
) -> Item:
    """The network that the user asked for, or else the first, with a warning if there are more."""
    if not isinstance(index, Integral | None):
        raise InputError(f"index is {index!r}, expected a whole number")
    count = len(networks)
    if index is None and count > 1:
        message = f"read the first of {count:,} {kind}; --index picks another, and -1 the last"
        warn(placed(message, file.source))
    if not -count <= (index or 0) < count:
        held = "one network, at index 0" if count == 1 else f"{count:,}, from 0 to {count - 1}"
        raise file.error(f"no network has index {index}: the file holds {held}")
    return networks[index or 0]
