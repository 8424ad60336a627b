"""Draw traits at the tips under a model, and write them as CSV that the other commands read."""

import argparse

from gbp.cli import inputs, options, output
from gbp.inference.simulation import simulate
from gbp.io import write_traits
from gbp.io.pages import counted
from gbp.limits import require_memory
from gbp.progress import say


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser)
    options.add_params(parser)
    options.add_seed(parser, "the same seed gives the same traits")
    parser.add_argument(
        "--individuals",
        type=options.at_least(1),
        default=1,
        metavar="N",
        help="rows for each taxon, which differ by the model's noise (default: 1)",
    )
    parser.add_argument("-o", "--out", metavar="FILE", help="write the CSV here, not to the screen")


def run(args: argparse.Namespace) -> int:
    output.check_outputs(args, args.out)
    network, model = inputs.load_network(args), inputs.load_model(args.params)
    rows = len(network.tips) * args.individuals
    require_memory(rows * (200 + 32 * model.p**2), f"{rows:,} rows", "simulate fewer individuals")
    with inputs.using_params(args.params):
        traits = simulate(network, model, args.seed, individuals=args.individuals)
    if args.out is not None:
        write_traits(traits, args.out)
        say(f"Wrote {counted(rows, 'row')} to {args.out}")
    if args.json:
        output.print_json(traits.to_dict())
    elif args.out is None:
        output.print_csv(lambda stream: write_traits(traits, stream))
    return 0
