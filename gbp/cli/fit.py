"""Estimate a model's parameters, fit a regression, or choose among models. The result can be saved,
and given to report, or to the other commands as --params.
"""

import argparse
import os
from contextlib import nullcontext
from typing import Any

from gbp.cli import inputs, options, questions
from gbp.errors import InputError
from gbp.inference.fitting import Fit, fit
from gbp.inference.fitting.bootstrap import check_replicates
from gbp.inference.fitting.front import reading_of
from gbp.inference.fitting.spec import ALPHA_FORMS, read_regimes
from gbp.io import read_json
from gbp.limits import MAX_REPLICATES
from gbp.models.process import as_process
from gbp.models.variables import SHIFT_KINDS
from gbp.progress import say, show_progress


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--out", metavar="FILE", help="save the fit, or the best, as JSON")
    _add_model(parser)

    add = parser.add_argument_group("regression").add_argument
    add("--formula", metavar="F", help="such as 'log(mass) ~ length * habitat'; text is a factor")
    add("--response", metavar="NAME", help="the trait to explain")
    add("--predictors", type=options.names, metavar="A,B", help="the columns that explain it")
    add(
        "--hybrid-shifts",
        type=_shifts,
        metavar="KIND",
        help="let hybrids differ from their parents' mean: common, each, or hybrids such as H1,H2",
    )
    questions.configure(parser)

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
        type=options.models,
        default="bm",
        metavar="NAME,...",
        help=options.about_models() + " (default: bm). Several are compared",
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
    either = group.add_mutually_exclusive_group()
    options.add_se(either)
    either.add_argument(
        "--summaries",
        nargs=3,
        action="append",
        metavar=("TRAIT", "SD", "N"),
        help="the trait holds species means, with these columns of sds and counts",
    )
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
    questions.check(args, len(args.model), args.out)
    check_replicates(args.bootstrap)
    if args.predictors and args.response is None:
        raise InputError("--predictors needs --response: the trait that they predict")
    variables = {
        "formula": args.formula,
        "response": args.response,
        "predictors": args.predictors,
        "hybrid_shifts": args.hybrid_shifts,
        "se": inputs.standard_errors(args),
        "summaries": inputs.by_trait(
            args.summaries, "--summaries", lambda sd, n: {"sd": sd, "n": n}
        ),
    }
    reading = reading_of(**variables)
    settings = _settings(args) | variables
    network = inputs.load_network(args)
    data = inputs.load_data(args, network, reading)
    settings |= inputs.loopy_options(args, network)
    fits = {}
    with show_progress() as progress:
        for name in args.model:
            with inputs.about(f"model {name}") if len(args.model) > 1 else nullcontext():
                fits[name] = fit(network, data, name, progress=progress, **settings)
    if len(fits) > 1:
        _save(questions.compare(args, fits), args.out)
        return 0 if all(result.converged for result in fits.values()) else 1
    (result,) = fits.values()
    _save(result, args.out)
    return questions.answer(args, result)


def _settings(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `fit` that do not depend on the network or the table."""
    of_model = "diagonal", "alpha_form", "noise", "root", "trend"
    of_method = "reml", "method", "correct", "starts", "bootstrap", "seed", "jobs", "scheduler"
    settings = {key: getattr(args, key) for key in (*of_model, *of_method)}
    settings["closed_form"] = not args.no_closed_form
    if args.known_noise is not None:
        settings["noise"] = _variance(args.known_noise, "--known-noise")
    if args.root_variance is not None:
        settings["root"] = {"variance": _variance(args.root_variance, "--root-variance")}
    if args.regimes is not None:
        settings["regimes"] = _regimes(args.regimes, args.model)
    return settings


def _save(result: Fit | None, path: str | None) -> None:
    if path is not None and result is not None:
        result.save(path)
        say(f"Saved the fit of model {result.model.name} to {path}")


def _shifts(text: str) -> str | list[str]:
    return text if text in SHIFT_KINDS else options.names(text)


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


def _regimes(path: str, models: list[str]) -> Any:
    regimes = read_json(path)
    with inputs.about(path):
        for model in models:
            read_regimes(as_process(model), regimes)
    return regimes
