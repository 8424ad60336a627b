"""Readers and writers: one module per file format, and trait tables."""

from gbp.io.files import read_json
from gbp.io.formats.graphs import from_networkx, to_networkx
from gbp.io.formats.newick_writer import format_network
from gbp.io.networks import parse_network, read_network, write_network
from gbp.io.output import printable, replace_file, write_csv
from gbp.io.tables.files import read_traits, write_traits
from gbp.io.tables.matching import TipData, match_traits
from gbp.io.tables.traits import Traits, as_traits

__all__ = [
    "TipData",
    "Traits",
    "as_traits",
    "format_network",
    "from_networkx",
    "match_traits",
    "parse_network",
    "printable",
    "read_json",
    "read_network",
    "read_traits",
    "replace_file",
    "to_networkx",
    "write_csv",
    "write_network",
    "write_traits",
]
