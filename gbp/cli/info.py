"""Describe a network: its format, its size, how tangled it is, and the predicted cost of each route
to its likelihood. It needs no lengths or gammas.
"""

import argparse

from gbp.cli import inputs, options, output
from gbp.inference.cluster_graph import NamedClusterGraph, cluster_graph
from gbp.inference.describe import Description, describe
from gbp.io import replace_file
from gbp.io.pages import counted, rough_duration, two_digits
from gbp.limits import memory_budget
from gbp.network import Network
from gbp.progress import say
from gbp.propagation.choice import ASSUMED_ITERATIONS
from gbp.suite.methods import BASELINES


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser)
    parser.add_argument(
        "-p",
        "--traits",
        type=options.at_least(1),
        default=1,
        metavar="P",
        help="the number of traits, for the default k and the costs (default: 1)",
    )
    parser.add_argument(
        "--kstar-limit",
        type=options.at_least(1),
        metavar="N",
        help="stop the search for k* at cliques of this size (default: 100 on large networks)",
    )
    parser.add_argument("--dot", metavar="FILE", help="write a cluster graph for Graphviz")
    options.add_graph(parser, "the cluster graph to show or write", mode=False)


def run(args: argparse.Namespace) -> int:
    output.check_outputs(args, args.dot)
    network = inputs.load_network(args, complete=False)
    wanted = any(option is not None for option in (args.dot, args.graph, args.k))
    graph = _cluster_graph(args, network) if wanted else None
    found = describe(network, args.traits, kstar_limit=args.kstar_limit)
    if graph is not None and args.dot is not None:
        with replace_file(args.dot) as file:
            file.write(graph.to_dot())
        say(f"Wrote the cluster graph to {args.dot}")
    if args.json:
        output.print_json(found.to_dict() | ({"graph": graph.to_dict()} if graph else {}))
    else:
        _print_description(found, graph)
    return 0


def _cluster_graph(args: argparse.Namespace, network: Network) -> NamedClusterGraph:
    graph = inputs.load_graph(args, network)
    if isinstance(graph, str):
        return cluster_graph(network, graph, args.k, traits=args.traits)
    with inputs.about(args.graph):
        return cluster_graph(network, graph, args.k)


def _print_description(found: Description, graph: NamedClusterGraph | None) -> None:
    kstar = f"over {found.kstar_exceeds:,}" if found.kstar is None else f"{found.kstar:,}"
    traits = counted(found.traits, "trait")
    rows = [
        ("Tips (n)", f"{found.tips:,}", ""),
        ("Hybrids", f"{found.hybrids:,}", ""),
        ("Nodes", f"{found.nodes:,}", ""),
        ("Edges", f"{found.edges:,}", ""),
        ("Level", f"{found.level:,}", "the most reticulations in one blob"),
        (
            "Tree-child",
            "yes" if found.treechild else "no",
            "whether every ancestor has a child that is no hybrid",
        ),
        ("k*", kstar, "nodes in the largest clique of the exact method"),
        ("Default k", f"{found.k:,}", f"nodes in the largest loopy cluster, for {traits}"),
    ]
    print(f"Format: {found.format}\n")
    output.print_table(rows, "<><")
    print(f"\nThe paper's bounds for {traits} (p), in operations up to a constant:\n")
    exact = "unknown" if found.cost_cliquetree is None else f"{found.cost_cliquetree:.1e}"
    loopy = f"s = {found.messages_loopy:,} messages" + (
        "; k = k*, so it is exact"
        if found.k == found.kstar
        else f", {ASSUMED_ITERATIONS} iterations"
    )
    costs = [
        ("cliquetree", "s* (k* p)^3", exact, f"s* = {found.messages_cliquetree:,} messages"),
        ("loopy", "s (k p)^3", f"{found.cost_loopy:.1e}", loopy),
        ("dense", "(n p)^3", f"{found.cost_dense:.1e}", ""),
    ]
    output.print_table(costs, "<<><", ("Method", "Formula", "Cost", "With"))
    _print_forecasts(found)
    if graph is not None:
        shape = "a clique tree, so exact" if graph.is_tree else "loopy, so approximate"
        size = f"{counted(len(graph.clusters), 'cluster')}, {counted(len(graph.edges), 'edge')}"
        print(f"\nCluster graph: {size}, k = {graph.k}; {shape}")


def _print_forecasts(found: Description) -> None:
    print("\nExpected for one log-likelihood under OU, on one core, within a factor of about 3:\n")
    rows = [
        (
            method,
            rough_duration(cost["seconds"]),
            rough_duration(cost["seconds_again"]),
            _rough_size(cost["bytes"]),
            "over the memory limit" if cost["bytes"] > memory_budget() else "",
        )
        for method, cost in found.forecasts.items()
    ]
    output.print_table(rows, "<>>><", ("Method", "First value", "Each further", "Memory", ""))
    print()
    output.print_paragraph(_advice(found))


def _advice(found: Description) -> str:
    method = found.recommended
    if method == "loopy" and found.k != found.kstar:
        return (
            f"Recommended for speed: loopy, with k = {found.k}. It is an approximation: --correct "
            "takes longer, and removes most of its error. Use cliquetree if you can afford it."
        )
    only_values = " That is for loglik: fits and ancestral states use cliquetree."
    return f"Recommended: {method}, which is exact." + only_values * (method in BASELINES)


def _rough_size(n_bytes: float) -> str:
    if n_bytes < 10 * 2**20:
        return "under 10 MB"
    unit, size = ("MB", 2**20) if n_bytes < 1000 * 2**20 else ("GB", 2**30)  # as in the limits
    return f"{two_digits(n_bytes / size)} {unit}"
