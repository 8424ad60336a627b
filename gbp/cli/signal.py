"""Measure phylogenetic signal in each trait: Blomberg's K with a permutation test, and Pagel's
lambda with its interval and its test against no signal.
"""

import argparse

from gbp.analysis.signal import signal
from gbp.cli import inputs, options, output
from gbp.inference.frame import Reading
from gbp.models.variables import Variables


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser)
    options.add_table(parser)
    options.add_se(parser)
    parser.add_argument(
        "--permutations",
        type=options.at_least(0),
        default=999,
        metavar="N",
        help="for the test of K (default: 999)",
    )
    options.add_seed(parser, "of the permutations")


def run(args: argparse.Namespace) -> int:
    network = inputs.load_network(args)
    se = inputs.standard_errors(args)
    data = inputs.load_data(args, network, Reading(Variables.from_dict({"se": se})))
    table = signal(network, data, se=se, permutations=args.permutations, seed=args.seed)
    output.print_result(table, args.json)
    return 0
