"""From the shared options to a network, a table, a model and a cluster graph."""

import argparse
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from gbp.clusters.build import GRAPH_KINDS
from gbp.errors import InputError, TooLargeError, listing, warn
from gbp.inference.cluster_graph import Graph, numbered
from gbp.inference.frame import Reading
from gbp.io import TipData, read_json, read_network
from gbp.io.tables.files import read_table
from gbp.io.tables.matching import match_rows
from gbp.io.tables.names import TipFinder
from gbp.io.tables.traits import interpret
from gbp.models import Model, model_from_dict
from gbp.network import Network


def load_network(args: argparse.Namespace, *, complete: bool = True) -> Network:
    """The network. It must have all its lengths and gammas if `complete`."""
    network = read_network(
        args.network,
        args.index,
        args.rescale_gamma,
        suppress_degree_two=args.suppress_degree_two,
        raise_zero_lengths=args.raise_zero_lengths,
        fill_lengths=args.fill_lengths,
        fill_gammas=args.fill_gammas,
        clip_negative_lengths=args.clip_negative_lengths,
        encoding=args.encoding,
    )
    if complete:
        network.require_complete()
    return network


def load_model(path: str, *, for_likelihood: bool = False) -> Model:
    """The model in a parameter file or a saved fit."""
    if path.lstrip().startswith("{") and not os.path.exists(path):
        raise InputError("--params takes the name of a file: save these parameters in one")
    params = read_json(path)
    with about(path):
        model = model_from_dict(params)
    if params.get("converged") is False:
        warn(f"{path}: this fit did not converge, so its parameters are not estimates")
    if for_likelihood and params.get("reml") is True and model.root != "flat":
        warn(f"{path}: this is the plain likelihood at the estimates, not the fit's restricted one")
    return model


def load_data(
    args: argparse.Namespace, network: Network, reading: Reading | None = None
) -> TipData:
    """The table's rows at their tips. A model or a regression names its columns in `reading`."""
    reading = reading or Reading()
    request = reading.request
    needed = request.columns or ()
    if args.traits and not needed:
        request = replace(reading, responses=tuple(args.traits)).request
    elif args.traits and {*needed} != {*args.traits, *reading.variables.error_columns}:
        raise InputError(
            f"the model is of {listing(needed, len(needed))}, but --traits chooses "
            f"{listing(args.traits, len(args.traits))}: leave --traits out"
        )
    options = {key: getattr(args, key) for key in ("decimal", "encoding", "sheet", "missing")}
    finder = TipFinder(network)
    traits = interpret(read_table(args.table, **options), finder, args.taxon_column, request)
    return match_rows(finder, traits, args.drop_unmatched)


def standard_errors(args: argparse.Namespace) -> dict[str, str] | None:
    """``--se`` as the library takes it."""
    return by_trait(args.se, "--se", lambda column: column)


def by_trait(given: list[list[str]] | None, flag: str, value: Callable[..., Any]) -> Any:
    """The uses of an option that names a trait and then its columns, as a dict."""
    if given and len({trait for trait, *_ in given}) < len(given):
        raise InputError(f"{flag} is given twice for one trait")
    return given and {trait: value(*columns) for trait, *columns in given}


def load_problem(args: argparse.Namespace) -> tuple[Network, TipData, Model | None]:
    """The network, the data, and the model if ``--params`` gives one."""
    network = load_network(args)
    if args.params is None:
        return network, load_data(args, network), None
    model = load_model(args.params, for_likelihood=args.command == "loglik")
    with using_params(args.params if model.traits else None):
        return network, load_data(args, network, Reading.of_model(model)), model


def load_graph(args: argparse.Namespace, network: Network) -> Graph:
    """A kind of cluster graph, or that in a file: bare clusters, or an object with edges too."""
    if args.graph is None or args.graph in GRAPH_KINDS:
        return args.graph or "joingraph"
    if not os.path.exists(args.graph):
        kinds = ", ".join(GRAPH_KINDS)
        raise InputError(f"--graph is {args.graph!r}, expected {kinds} or a JSON file of clusters")
    graph = read_json(args.graph)
    with about(args.graph):
        if not isinstance(graph, list | dict):
            raise InputError('expected clusters of node names, such as [["A", "B"], ["B", "C"]]')
        numbered(network, graph)
    return graph


def loopy_options(args: argparse.Namespace, network: Network) -> dict[str, Any]:
    """`graph`, `k` and `mode`, as the library takes them."""
    return {"graph": load_graph(args, network), "k": args.k, "mode": args.mode}


def require_loopy(args: argparse.Namespace, **given: bool) -> None:
    """Refuse loopy options under an exact method, where they would do nothing."""
    given = {"-k": args.k is not None, "--graph": args.graph is not None} | {
        f"--{name}": is_given for name, is_given in given.items()
    }
    if args.method != "loopy" and (flags := [flag for flag in given if given[flag]]):
        raise InputError(f"{flags[0]} is for the loopy approximation: add --method loopy")


@contextmanager
def about(path: str) -> Iterator[None]:
    """Put a file's name before any error about its content."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@contextmanager
def using_params(path: str | None) -> Iterator[None]:
    """Name the parameter file in errors that arise only when the model meets network and data."""
    try:
        yield
    except InputError as error:
        if path is None or isinstance(error, TooLargeError):
            raise
        raise InputError(f"{error} (with the parameters in {path})") from None
