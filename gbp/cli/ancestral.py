"""Estimate the traits at every node, and missing values at the tips, with 95% intervals. The
intervals take the parameters as known. The result is CSV, with a row for each node and trait.
"""

import argparse

from gbp.cli import inputs, options, output
from gbp.errors import ConvergenceError, InputError
from gbp.inference.ancestral import ancestral
from gbp.inference.fitting import fit
from gbp.io import TipData, drawing
from gbp.models import Model
from gbp.models.checks import one_of
from gbp.network import Network
from gbp.progress import say, show_progress
from gbp.suite.compare import has_individuals


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser)
    options.add_table(parser)
    options.add_params(parser, default="Brownian motion, fitted by REML")
    add = parser.add_argument
    add("--flat-root", action="store_true", help="infer the root, whatever the parameters say")
    add("-o", "--out", metavar="FILE", help="write the CSV here, not to the screen")
    add("--plot", metavar="FILE", help="draw the network coloured by a trait: .png, .pdf or .svg")
    add("--plot-trait", metavar="NAME", help="the trait to colour by (default: the first)")
    add("--plot-topology", action="store_true", help="ignore the lengths, if they crowd the plot")


def run(args: argparse.Namespace) -> int:
    output.check_outputs(args, args.out, args.plot)
    if args.plot is not None:
        drawing.picture_format(args.plot)
    elif args.plot_trait is not None or args.plot_topology:
        raise InputError("--plot-trait and --plot-topology describe a plot: add --plot FILE")
    network, data, model = inputs.load_problem(args)
    slopes = model.slopes if model else {}
    trait = data.names[0] if args.plot_trait is None else args.plot_trait
    one_of(trait, data.names[: len(data.names) - len(slopes)], "--plot-trait")
    if model is None:
        model = _fit_brownian(network, data)
    with inputs.using_params(args.params):
        states = ancestral(network, data, model, flat_root=args.flat_root)
    if args.out is not None:
        states.to_csv(args.out)
        say(f"Wrote the states of {network.n_nodes:,} nodes to {args.out}")
    if args.plot is not None:
        states.plot(args.plot, trait, to_scale=not args.plot_topology)
        say(f"Drew {states.traits[0] if slopes else trait} in {args.plot}")
    if args.json:
        params = model.to_dict() | ({"root": "flat"} if args.flat_root else {})
        output.print_json(states.to_dict() | {"params": params})
    elif args.out is None:
        output.print_csv(states.to_csv)
    return 0


def _fit_brownian(network: Network, data: TipData) -> Model:
    noise = has_individuals(data)
    error = ", with measurement error as taxa repeat," * noise
    say(f"No --params given: fitting Brownian motion{error} by REML.")
    with show_progress() as progress:
        found = fit(network, data, reml=True, noise=noise, progress=progress)
    if not found.converged:
        raise ConvergenceError(
            "that fit did not converge, so there are no states: fit a simpler model, such as "
            "with 'phylogbp fit --diagonal --out FILE', and give its file as --params"
        )
    return found.model
