"""Print a saved fit, and ask more of it: tests, a profile, predictions, residuals and plots. Given
several fits of the same data, rank them and test those that are nested.
"""

import argparse

from gbp.analysis.comparison import compare_pair
from gbp.analysis.saved import load_fit, with_data
from gbp.cli import inputs, options, output, questions
from gbp.errors import InputError
from gbp.inference.frame import Reading


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser)
    options.add_table(parser)
    parser.add_argument("fits", metavar="FIT.json", nargs="+", help="saved by fit --out")
    parser.add_argument(
        "--test",
        action="store_true",
        help="only test two nested fits. This serves REML fits with different means too",
    )
    questions.configure(parser)


def run(args: argparse.Namespace) -> int:
    questions.check(args, len(args.fits))
    if args.test and len(set(args.fits)) != 2:
        raise InputError("--test takes two saved fits: a smaller model and a larger one")
    network = inputs.load_network(args)
    fits = {}
    for path in args.fits:
        fit = load_fit(path)
        with inputs.about(path):
            data = inputs.load_data(args, network, Reading.of_model(fit.model))
            fits[path] = with_data(fit, network, data)
    if len(fits) == 1:
        return questions.answer(args, *fits.values())
    if args.test:
        output.print_result(compare_pair(fits), args.json)
    else:
        questions.compare(args, fits)
    return 0 if all(fit.converged for fit in fits.values()) else 1
