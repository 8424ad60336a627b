"""What `fit` and `report` can ask of fits, and how the answers are printed."""

import argparse
from collections.abc import Mapping
from typing import Any

from gbp.analysis.table import Table
from gbp.cli import output
from gbp.errors import InputError
from gbp.inference.fitting import Fit
from gbp.io.output import picture_format
from gbp.io.pages import as_plain_text
from gbp.progress import say

_OF_ONE_FIT = ("anova", "profile", "predict", "residuals", "plot", "plot_residuals", "plot_profile")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("further results").add_argument
    add("--anova", action="store_true", help="F tests of the terms, and of shifts at hybrids")
    add("--profile", metavar="NAME", help="the profile interval of a parameter, such as lambda")
    add("--predict", action="store_true", help="predict the values that are missing")
    add("--residuals", action="store_true", help="list fitted values and residuals")
    add(
        "--criterion",
        choices=("aic", "aicc", "bic"),
        default="aic",
        help="by which several models are ranked (default: aic)",
    )
    add = parser.add_argument_group("plots, as .png, .pdf or .svg").add_argument
    add("--plot", metavar="FILE", help="the regression, with its confidence band")
    add("--plot-x", metavar="NAME", help="the predictor to plot against (default: the first)")
    add("--plot-by", metavar="NAME", help="the factor to colour by (default: the first)")
    add("--plot-trait", metavar="NAME", help="which of several responses (default: the first)")
    add("--plot-residuals", metavar="FILE", help="residual diagnostics")
    add("--plot-profile", metavar="FILE", help="the profile that --profile names")


def check(args: argparse.Namespace, n_fits: int, *outputs: str | None) -> None:
    """Refuse, before any work, options that cannot be met."""
    pictures = args.plot, args.plot_residuals, args.plot_profile
    output.check_outputs(args, *outputs, *pictures)
    for path in pictures:
        if path is not None:
            picture_format(path)
    if args.plot_profile is not None and args.profile is None:
        raise InputError("--plot-profile needs --profile NAME: the parameter to draw")
    if args.plot is None and (args.plot_x, args.plot_by, args.plot_trait) != (None, None, None):
        raise InputError("--plot-x, --plot-by and --plot-trait describe a plot: add --plot FILE")
    for name in _OF_ONE_FIT if n_fits > 1 else ():
        if getattr(args, name):
            raise InputError(f"--{name.replace('_', '-')} is about one fit: choose one model")


def answer(args: argparse.Namespace, fit: Fit) -> int:
    """Print a fit and all that was asked of it. Returns the exit status."""
    tables: dict[str, Table] = {}
    if args.anova:
        tables["anova"] = fit.anova()
    if args.profile is not None:
        tables["profile"] = profile = fit.profile(args.profile)
        _draw(profile, args.plot_profile, "profile")
    if args.predict:
        tables["predictions"] = fit.predict()
    if args.residuals or args.plot_residuals is not None:
        residuals = fit.residuals()
        tables |= {"residuals": residuals} if args.residuals else {}
        _draw(residuals, args.plot_residuals, "residuals")
    _draw(fit, args.plot, "regression", x=args.plot_x, by=args.plot_by, trait=args.plot_trait)
    if args.json:
        output.print_json(fit.to_dict() | {key: own.to_dict() for key, own in tables.items()})
    else:
        print(fit)
        for table in tables.values():
            print("\n" + as_plain_text(table.page()))
    return 0 if fit.converged else 1


def compare(args: argparse.Namespace, fits: Mapping[str, Fit]) -> Fit | None:
    """Print the table of several fits. Returns the best."""
    from gbp.analysis.comparison import compare_fits

    table = compare_fits(fits, criterion=args.criterion)
    if args.json:
        each = {name: fit.to_dict() for name, fit in fits.items()}
        output.print_json(table.to_dict() | {"fits": each})
    else:
        print(as_plain_text(table.page()))
    return table.best


def _draw(result: Any, path: str | None, what: str, **options: Any) -> None:
    if path is not None:
        result.plot(path, **options)
        say(f"Drew the {what} in {path}")
