"""Estimate a model's parameters, or regress one trait on others. The result can be saved, and given
to the other commands as --params.
"""

import argparse
import os
from typing import Any

from gbp.cli import inputs, options, output
from gbp.cli.estimates import print_fit
from gbp.errors import InputError
from gbp.inference.fitting import fit
from gbp.inference.fitting.bootstrap import check_replicates
from gbp.inference.fitting.spec import ALPHA_FORMS, read_regimes
from gbp.io import read_json
from gbp.limits import MAX_REPLICATES
from gbp.models.process import as_process, processes
from gbp.progress import say, show_progress


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--out", metavar="FILE", help="save the fit as JSON")
    _add_model(parser)

    add = parser.add_argument_group("regression").add_argument
    add("--response", metavar="NAME", help="the trait to explain")
    add("--predictors", type=options.names, metavar="A,B", help="the traits that explain it")

    add = parser.add_argument_group("estimation").add_argument
    add("--reml", action="store_true", help="restricted maximum likelihood")
    add(
        "--method",
        choices=("cliquetree", "loopy"),
        default="cliquetree",
        help="loopy maximises the factored energy, an approximation (default: cliquetree)",
    )
    add("--no-closed-form", action="store_true", help="optimise even where a formula exists")
    add(
        "--starts",
        type=options.at_least(1),
        metavar="N",
        help="climb from so many starting points: more make a higher peak less likely to be missed",
    )
    options.add_graph(parser, "with --method loopy (--mode paper also picks the paper's optimiser)")

    group = parser.add_argument_group("confidence intervals, by parametric bootstrap")
    add = group.add_argument
    add(
        "--bootstrap",
        type=options.at_least(0),
        default=0,
        metavar="N",
        help=f"replicates to draw, at most {MAX_REPLICATES:,}",
    )
    options.add_seed(group, "of the replicates")
    add("--jobs", type=options.at_least(1), metavar="N", help="cores to use (default: all)")
    add("--scheduler", metavar="ADDRESS", help="run the replicates on this Dask cluster")

    options.add_network(parser)
    options.add_table(parser)


def _add_model(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the model")
    add = group.add_argument
    add(
        "--model",
        choices=list(processes()),
        default="bm",
        help=", ".join(process.title for process in processes().values()) + " (default: bm)",
    )
    add("--diagonal", action="store_true", help="make the traits independent of each other")
    add(
        "--alpha-form",
        choices=ALPHA_FORMS,
        default="full",
        help="of alpha, for ou with several traits: only full can oscillate (default: full)",
    )
    add("--trend", action="store_true", help="estimate a trend of Brownian motion")
    add(
        "--regimes",
        metavar="R.json",
        help='parts with their own parameters, such as [{"clade": ["A", "B"], "vary": "sigma"}]',
    )
    add = group.add_mutually_exclusive_group().add_argument
    add("--noise", action="store_true", help="estimate measurement error; repeated taxa need it")
    add("--known-noise", metavar="V", help="its known variance: a number, or a matrix's JSON file")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--root",
        choices=("fixed", "flat", "stationary"),
        default="fixed",
        help="flat is the same as --reml; stationary is for ou (default: fixed)",
    )
    add(
        "--root-variance",
        metavar="V",
        help="a random root with this known variance, given as above",
    )


def run(args: argparse.Namespace) -> int:
    inputs.require_loopy(args, correct=bool(args.correct))
    output.check_outputs(args, args.out)
    check_replicates(args.bootstrap)
    if args.predictors and args.response is None:
        raise InputError("--predictors needs --response: the trait that they predict")
    noise, root = args.noise, args.root
    if args.known_noise is not None:
        noise = _variance(args.known_noise, "--known-noise")
    if args.root_variance is not None:
        root = {"variance": _variance(args.root_variance, "--root-variance")}
    regimes = None if args.regimes is None else _regimes(args.regimes, args.model)
    network = inputs.load_network(args)
    columns = [] if args.response is None else [args.response, *(args.predictors or ())]
    data = inputs.load_data(args, network, list(dict.fromkeys(columns)))
    with show_progress() as progress:
        result = fit(
            network,
            data,
            args.model,
            args.reml,
            args.method,
            diagonal=args.diagonal,
            alpha_form=args.alpha_form,
            noise=noise,
            root=root,
            trend=args.trend,
            regimes=regimes,
            response=args.response,
            predictors=args.predictors,
            correct=args.correct,
            closed_form=not args.no_closed_form,
            starts=args.starts,
            bootstrap=args.bootstrap,
            seed=args.seed,
            jobs=args.jobs,
            scheduler=args.scheduler,
            progress=progress,
            **inputs.loopy_options(args, network),
        )
    if args.out is not None:
        result.save(args.out)
        say(f"Saved the fit to {args.out}")
    if args.json:
        output.print_json(result.to_dict())
    else:
        known_noise = args.known_noise is not None
        print_fit(result, args.diagonal, args.alpha_form, known_noise)
    return 0 if result.converged else 1


def _variance(text: str, flag: str) -> Any:
    """A number, or the matrix in a JSON file."""
    try:
        return float(text)
    except ValueError:
        if not os.path.exists(text):
            raise InputError(f"{flag} is {text!r}, expected a number or a JSON file") from None
    matrix = read_json(text)
    if isinstance(matrix, bool) or not isinstance(matrix, list | int | float):
        raise InputError(f"{text}: expected a matrix, such as [[0.1, 0], [0, 0.2]]")
    return matrix


def _regimes(path: str, model: str) -> Any:
    regimes = read_json(path)
    with inputs.about(path):
        read_regimes(as_process(model), regimes)
    return regimes
