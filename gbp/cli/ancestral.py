"""Estimate the traits at every node, and missing values at the tips, with 95% intervals. The
intervals take the parameters as known. The result is CSV, with a row for each node and trait, and
two tips by which to find the node.
"""

import argparse
from typing import Any

from gbp.analysis.table import Shown, Table, by_column
from gbp.cli import inputs, options, output
from gbp.errors import ConvergenceError, InputError
from gbp.inference.ancestral import ancestral
from gbp.inference.fitting import fit
from gbp.inference.states import Ancestral, common_ancestor
from gbp.io import TipData
from gbp.io.output import picture_format
from gbp.io.pages import as_plain_text
from gbp.models import Model
from gbp.models.checks import one_of
from gbp.models.process import as_process, processes
from gbp.network import Network
from gbp.progress import say, show_progress
from gbp.suite.compare import has_individuals


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser)
    options.add_table(parser)
    options.add_params(parser, default="the --model, fitted by REML")
    add = parser.add_argument
    add("--model", choices=list(processes()), help="the model to fit (default: bm)")
    add("--flat-root", action="store_true", help="infer the root, whatever the parameters say")
    add(
        "--mrca",
        type=options.names,
        action="append",
        metavar="A,B",
        help="print the most recent common ancestor of these tips, not every node; may be repeated",
    )
    add("-o", "--out", metavar="FILE", help="write the CSV here, not to the screen")
    add("--nexus", metavar="FILE", help="write the network with its states, as for IcyTree")
    add("--major-tree", action="store_true", help="leave minor edges out of it, as for FigTree")
    add = parser.add_argument_group("plots, as .png, .pdf or .svg").add_argument
    add("--plot", metavar="FILE", help="the network, coloured by a trait")
    add("--phenogram", metavar="FILE", help="the trait against time")
    add("--plot-trait", metavar="NAME", help="the trait to draw (default: the first)")
    add("--plot-topology", action="store_true", help="ignore the lengths, if they crowd the plot")
    add("--plot-uncertainty", action="store_true", help="show each node's interval in the plot")


def run(args: argparse.Namespace) -> int:
    _check(args)
    network, data, model = inputs.load_problem(args)
    traits = (model and model.traits) or data.names
    trait = traits[0] if args.plot_trait is None else args.plot_trait
    one_of(trait, traits, "--plot-trait")
    for taxa in args.mrca or ():
        common_ancestor(network, taxa)
    if model is None:
        model = _fit(network, data, args.model)
    with inputs.using_params(args.params):
        states = ancestral(network, data, model, flat_root=args.flat_root)
    _write_files(args, states, states.traits[traits.index(trait)])
    found = [{"tips": taxa} | states.common_ancestor(taxa) for taxa in args.mrca or ()]
    if args.json:
        params = model.to_dict() | ({"root": "flat"} if args.flat_root else {})
        output.print_json(
            states.to_dict() | {"params": params} | ({"mrca": found} if found else {})
        )
    elif found:
        print(as_plain_text(_table(found, states.traits).page()))
    elif args.out is None:
        output.print_csv(states.to_csv)
    return 0


def _check(args: argparse.Namespace) -> None:
    output.check_outputs(args, args.out, args.nexus, args.plot, args.phenogram)
    pictures = [path for path in (args.plot, args.phenogram) if path is not None]
    for path in pictures:
        picture_format(path)
    describes_a_plot = args.plot_topology or args.plot_uncertainty
    if (args.plot is None and describes_a_plot) or (args.plot_trait is not None and not pictures):
        raise InputError(
            "--plot-trait, --plot-topology and --plot-uncertainty describe a plot: add --plot FILE"
        )
    if args.major_tree and args.nexus is None:
        raise InputError("--major-tree describes a NEXUS file: add --nexus FILE")
    if args.model is not None and args.params is not None:
        raise InputError("--params already gives the model: leave out --model")


def _write_files(args: argparse.Namespace, states: Ancestral, trait: str) -> None:
    if args.out is not None:
        states.to_csv(args.out)
        say(f"Wrote the states of {states.network.n_nodes:,} nodes to {args.out}")
    if args.nexus is not None:
        states.to_nexus(args.nexus, major_tree=args.major_tree)
        say(f"Wrote the {'major tree' if args.major_tree else 'network'} to {args.nexus}")
    if args.plot is not None:
        to_scale = not args.plot_topology
        states.plot(args.plot, trait, to_scale=to_scale, uncertainty=args.plot_uncertainty)
        say(f"Drew {trait} in {args.plot}")
    if args.phenogram is not None:
        states.phenogram(args.phenogram, trait)
        say(f"Drew the phenogram of {trait} in {args.phenogram}")


def _table(found: list[dict[str, Any]], traits: tuple[str, ...]) -> Table:
    shown = {
        "tips": Shown("Ancestor of"),
        "node": Shown("Node"),
        "trait": Shown("Trait"),
        "mean": Shown("Mean", ".6g"),
        "lower": Shown("95% from", ".4g"),
        "upper": Shown("to", ".4g"),
    }
    rows = [
        {"tips": ", ".join(state["tips"]), "node": state["node"], "trait": trait}
        | {key: state[key][t] for key in ("mean", "lower", "upper")}
        for state in found
        for t, trait in enumerate(traits)
    ]
    notes = ("The intervals take the parameters as known.",)
    return Table("Most recent common ancestors", by_column(rows, shown), notes, shown)


def _fit(network: Network, data: TipData, name: str | None) -> Model:
    process = as_process(name or "bm")
    noise = has_individuals(data)
    error = ", with measurement error as taxa repeat," * noise
    say(f"No --params given: fitting {process.title}{error} by REML.")
    with show_progress() as progress:
        found = fit(network, data, process, reml=True, noise=noise, progress=progress)
    if not found.converged:
        raise ConvergenceError(
            "that fit did not converge, so there are no states: fit a simpler model, such as "
            "with 'phylogbp fit --diagonal --out FILE', and give its file as --params"
        )
    return found.model
