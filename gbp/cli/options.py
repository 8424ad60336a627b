"""The options that several commands share. `gbp.cli.inputs` acts on them."""

import argparse
import csv
import math
from collections.abc import Callable
from contextlib import suppress

from gbp.models.process import processes


def add_network(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    """The network's file, and how to read it."""
    parser.add_argument(
        "network",
        metavar="NETWORK",
        nargs="?" if optional else None,
        help="a network or tree: extended Newick, NEXUS, an admixture graph, TreeMix or tskit",
    )
    add = parser.add_argument_group("reading the network").add_argument
    add("--index", type=int, metavar="I", help="which of several networks, from 0; -1 is the last")
    add("--rescale-gamma", action="store_true", help="divide each hybrid's gammas by their sum")
    add("--clip-negative-lengths", action="store_true", help="set negative lengths to zero")
    add("--fill-gammas", action="store_true", help="share inheritance equally where none is given")
    add("--fill-lengths", type=float, metavar="X", help="the length of edges that have none")
    add(
        "--suppress-degree-two",
        action="store_true",
        help="remove nodes that have one parent and one child",
    )
    add(
        "--raise-zero-lengths",
        action="store_true",
        help="give edges of length zero the smallest positive length",
    )
    add("--encoding", metavar="NAME", help="of files that are neither Unicode nor Windows-1252")


def add_table(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    """The table's file, and how to read it."""
    parser.add_argument(
        "table",
        metavar="TRAITS",
        nargs="?" if optional else None,
        help="a table with a column of taxa and a column for each trait: CSV, TSV, xlsx or NEXUS",
    )
    add = parser.add_argument_group("reading the table").add_argument
    add("--traits", type=names, metavar="A,B", help="the columns to use (default: all numeric)")
    add(
        "--taxon-column",
        metavar="NAME",
        help="the taxa, or GENUS,SPECIES if in two columns (default: what matches the tips)",
    )
    add(
        "--missing",
        type=names,
        action="extend",
        metavar="CODE,...",
        help="codes for a missing value, such as -999, beside NA and the like",
    )
    add("--drop-unmatched", action="store_true", help="leave out rows that match no tip")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',', where it is in doubt")
    add(
        "--sheet",
        metavar="NAME",
        help="of a workbook, or a NEXUS matrix (default: the first with numbers)",
    )


def add_params(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    """The model's file, which is required unless there is a `default` to describe."""
    parser.add_argument(
        "--params",
        metavar="P.json",
        required=default is None,
        help='a saved fit, or parameters such as {"model": "bm", "mu": 0, "sigma": 1} in a file'
        + (f" (default: {default})" if default else ""),
    )


def add_graph(parser: argparse.ArgumentParser, title: str, *, mode: bool = True) -> None:
    """The cluster graph and, with `mode`, the way to pass messages on it."""
    add = parser.add_argument_group(title).add_argument
    add(
        "--graph",
        metavar="G",
        help="joingraph (the default), bethe, ltrip, cliquetree, or a JSON file of "
        "clusters of node names, alone or with their edges and sepsets as info --json prints them",
    )
    add("-k", type=at_least(1), help="the most nodes in a cluster (default: the paper's rule)")
    if mode:
        add(
            "--mode",
            choices=("robust", "paper"),
            default="robust",
            help="paper follows the published procedure, and may not converge (default: robust)",
        )
        add(
            "--correct",
            nargs="?",
            const=True,
            default=False,
            type=_error_or_exact,
            metavar="ERROR",
            help="correct the value for the graph's loops, until its estimated error is below "
            "ERROR (default: 0.2, or a tenth of the correction if less); exact leaves out no loop",
        )


def _error_or_exact(text: str) -> float | str:
    if text == "exact":
        return text
    with suppress(ValueError):
        if 0 < (error := float(text)) < math.inf:
            return error
    raise argparse.ArgumentTypeError(
        f"expected a positive number or exact, got {text!r}; put a bare --correct after the files"
    )


def add_se(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--se",
        nargs=2,
        action="append",
        metavar=("TRAIT", "COLUMN"),
        help="the column of a trait's known standard errors; repeat it for other traits",
    )


def add_seed(parser: argparse._ActionsContainer, purpose: str) -> None:
    parser.add_argument("--seed", type=at_least(0), default=0, help=f"{purpose} (default: 0)")


def names(text: str) -> list[str]:
    """Names between commas. One that holds a comma goes in double quotes."""
    try:
        found = [name.strip() for name in next(csv.reader([text], skipinitialspace=True))]
    except csv.Error:
        found = []
    if not found or not all(found):
        raise argparse.ArgumentTypeError(f"expected names between commas, got {text!r}")
    return found


def models(text: str) -> list[str]:
    """The names of processes, between commas."""
    chosen = list(dict.fromkeys(names(text)))
    for name in chosen:
        if name not in processes():
            choices = ", ".join(processes())
            raise argparse.ArgumentTypeError(f"invalid choice: {name!r} (choose from {choices})")
    return chosen


def about_models() -> str:
    return ", ".join(f"{name} ({process.title})" for name, process in processes().items())


def at_least(least: int) -> Callable[[str], int]:
    """The type of an option that is a whole number, no smaller than `least`."""

    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"expected a whole number from {least}, got {text!r}")
        return int(text)

    return parse
