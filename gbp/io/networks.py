"""Reading and writing networks. Formats are told apart by content, never by file name."""

import os

from gbp.errors import InputError
from gbp.io.files import Document, FilePath, decode, document, read_bytes
from gbp.io.formats import admixtools, arg, argweaver, dot, logs, nexus, qpgraph, treemix
from gbp.io.formats.edges import EdgeList, choose, reading_as
from gbp.io.formats.newick_writer import format_network
from gbp.io.formats.nexus_blocks import is_nexus
from gbp.io.output import replace_file
from gbp.network import Network, transforms


def read_network(
    path: FilePath,
    index: int | None = None,
    rescale_gamma: bool = False,
    *,
    suppress_degree_two: bool = False,
    raise_zero_lengths: bool = False,
    fill_lengths: float | None = None,
    fill_gammas: bool = False,
    clip_negative_lengths: bool = False,
    encoding: str | None = None,
) -> Network:
    """Read a network from a file in any of the supported formats, compressed or not.

    Args:
        path: the file.
        index: which of several networks to take, from 0; -1 is the last. By default the first,
            with a warning if there are others, or the result in a program's log.
        rescale_gamma: divide each hybrid's gammas by their sum, however far from one it is.
        suppress_degree_two: remove nodes with one parent and one child, joining their edges.
        raise_zero_lengths: give edges of length zero the smallest positive length.
        fill_lengths: the length of edges that have none.
        fill_gammas: share a hybrid's inheritance equally among edges that have no gamma.
        clip_negative_lengths: set negative lengths to zero, with a warning.
        encoding: the file's encoding, where it is neither Unicode nor Windows-1252.

    Returns:
        The network. Its `format` says what the file was read as.

    Raises:
        InputError: the file cannot be read, or does not hold a valid network.

    Example:
        >>> from gbp.suite import example
        >>> read_network(example.NETWORK).format
        'extended Newick'
    """
    data = read_bytes(path)
    source = os.fspath(path)
    if arg.recognises(data):
        edges = choose([arg.read(data, source)], index, Document("", source))
    else:
        edges = _edge_list(decode(data, source, encoding), index)
    network = edges.build(source, rescale_gamma, clip_negative_lengths)
    return _prepared(network, suppress_degree_two, raise_zero_lengths, fill_lengths, fill_gammas)


def parse_network(
    text: str,
    index: int | None = None,
    rescale_gamma: bool = False,
    *,
    suppress_degree_two: bool = False,
    raise_zero_lengths: bool = False,
    fill_lengths: float | None = None,
    fill_gammas: bool = False,
    clip_negative_lengths: bool = False,
) -> Network:
    """Read a network from a string.

    Args:
        text: what a file would hold. The other arguments are those of `read_network`.

    Returns:
        The network.

    Example:
        >>> parse_network("((A:2,(B:1)#H1:1::0.6):1,(#H1:1::0.4,C:2):1);")
        <Network: 3 tips, 1 hybrids>
    """
    if not isinstance(text, str):
        raise InputError(f"expected a network as text, got {type(text).__name__}")
    network = _edge_list(document(text), index).build("", rescale_gamma, clip_negative_lengths)
    return _prepared(network, suppress_degree_two, raise_zero_lengths, fill_lengths, fill_gammas)


def write_network(network: Network, path: FilePath) -> None:
    """Write a network as extended Newick, as `format_network` gives it.

    Args:
        network: the network.
        path: the file, which is replaced whole or not at all.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "tree.nwk")
        ...     write_network(parse_network("(A:1,B:2);"), path)
        ...     path.read_text().strip()
        '(A:1.0,B:2.0);'
    """
    with replace_file(path) as file:
        file.write(format_network(network) + "\n")


def _edge_list(file: Document, index: int | None) -> EdgeList:
    """A file that shows the signs of a format is read as that or refused, never tried as Newick."""
    if is_nexus(file):
        return nexus.read(file, index)
    if argweaver.recognises(file):
        return argweaver.read(file, index)
    if index is None and treemix.is_pair_of_trees(file):
        file = treemix.sibling(file, "edges") or file
    for single in treemix, dot, qpgraph, admixtools:  # these hold one network each
        if single.recognises(file):
            with reading_as(single.NAME, file.source):
                return choose([single.read(file)], index, file)._replace(format=single.NAME)
    return logs.read(file, index)


def _prepared(
    network: Network, suppress: bool, raise_zeros: bool, length: float | None, share: bool
) -> Network:
    if length is not None:
        network = transforms.fill_lengths(network, length)
    if share:
        network = transforms.fill_gammas(network)
    if suppress:
        network = transforms.suppress_degree_two(network)
    return transforms.raise_zero_lengths(network) if raise_zeros else network
