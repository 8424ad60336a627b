"""Repeat the simulation study of Teo and Ané, and write its tables, figures and a report that sets
the published results beside ours. Given a NETWORK, study that instead, to choose k for it. An
interrupted study resumes when the command is repeated.
"""

import argparse
from dataclasses import asdict
from pathlib import Path

from gbp.cli import inputs, options, output
from gbp.errors import InputError
from gbp.io import printable
from gbp.network import Network
from gbp.progress import say, show_progress
from gbp.suite.study.design import Settings
from gbp.suite.study.folder import FORMAT_VERSION, check_place
from gbp.suite.study.networks import paper_networks
from gbp.suite.study.published import side_by_side
from gbp.suite.study.report import write_outputs
from gbp.suite.study.run import run_study
from gbp.suite.study.summary import choices

REPLICATES, QUICK_REPLICATES = 100, 5
PAPER_FITS, NUMERICAL_FITS = 1, 2
MOST_REPLICATES, MOST_TRAITS = 100_000, 100

_READING = (
    "index rescale_gamma fill_gammas fill_lengths suppress_degree_two raise_zero_lengths encoding"
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--out", metavar="DIR", required=True, help="a new or empty folder, or one to resume"
    )
    parser.add_argument(
        "--networks",
        metavar="DIR",
        help="a folder with the paper's three networks (default: download them once)",
    )
    group = parser.add_argument_group("what to run")
    add, count = group.add_argument, options.at_least
    add("--quick", action="store_true", help="few data sets and values of k, and no slow fits")
    add(
        "--replicates",
        type=count(1),
        metavar="N",
        help=f"simulated data sets (default: {REPLICATES}, or {QUICK_REPLICATES} with --quick)",
    )
    options.add_seed(group, "of the data sets")
    add("-k", type=_counts, metavar="K,K", help="cluster sizes (default: the paper's grid)")
    add("-p", type=_counts, metavar="P,P", help="numbers of traits (default: 1,4)")
    or_none = "or 0 with --quick or NETWORK"
    add(
        "--paper-fits",
        type=count(0),
        metavar="N",
        help="data sets to fit wholly as the paper does, which takes many minutes each "
        f"(default: {PAPER_FITS}, {or_none})",
    )
    add(
        "--numerical-fits",
        type=count(0),
        metavar="N",
        help="data sets to fit by our optimiser as well as in closed form "
        f"(default: {NUMERICAL_FITS}, {or_none})",
    )
    add = parser.add_argument_group("where to run it").add_mutually_exclusive_group().add_argument
    add("--jobs", type=count(1), metavar="N", help="cores to use (default: all)")
    add("--scheduler", metavar="ADDRESS", help="run all but the timings on this Dask cluster")
    options.add_network(parser, optional=True)


def run(args: argparse.Namespace) -> int:
    settings = _settings(args)
    check_place(args.out)
    networks = _networks(args)
    with show_progress() as progress:
        results = run_study(
            args.out,
            networks,
            settings,
            jobs=args.jobs,
            scheduler=args.scheduler,
            progress=progress,
        )
    if results.resumed:
        say(f"Resumed: {results.resumed:,} of {results.tasks:,} tasks were already done.")
    files = write_outputs(results)
    tables = {"choices": choices(results), "comparison": side_by_side(results)}
    if args.json:
        head = {"format_version": FORMAT_VERSION, "out": args.out, "settings": asdict(settings)}
        networks_run = [*map(asdict, results.folder.subjects)]
        counts = {"tasks": results.tasks, "resumed": results.resumed}
        output.print_json(head | counts | {"networks": networks_run, "files": files} | tables)
        return 0
    rows = [[*row.values()] for row in tables["choices"]]
    output.print_table(rows, "<>>>>>>>", [*tables["choices"][0]])
    print(f"\nThe report is {printable(str(Path(args.out, 'report.md')))}")
    return 0


def _settings(args: argparse.Namespace) -> Settings:
    own = args.network is not None
    replicates = args.replicates or (QUICK_REPLICATES if args.quick else REPLICATES)
    traits = args.p or [1, 4]
    for flag, given, most in (
        ("--replicates", replicates, MOST_REPLICATES),
        ("-p", traits[-1], MOST_TRAITS),
    ):
        if given > most:
            raise InputError(f"{flag} is {given:,}, and the limit is {most:,}")

    def fits(flag: str, given: int | None, default: int) -> int:
        if given is None:
            return 0 if args.quick or own else min(default, replicates)
        if given > replicates:
            raise InputError(
                f"{flag} is {given}, but --replicates gives only {replicates} data sets"
            )
        return given

    paper = fits("--paper-fits", args.paper_fits, PAPER_FITS)
    numerical = fits("--numerical-fits", args.numerical_fits, NUMERICAL_FITS)
    return Settings(own, args.quick, args.seed, replicates, traits, args.k or [], paper, numerical)


def _networks(args: argparse.Namespace) -> dict[str, Network]:
    if args.network is not None:
        if args.networks is not None:
            raise InputError("give your own NETWORK, or --networks for the paper's, but not both")
        return {printable(Path(args.network).name): inputs.load_network(args)}
    for key in _READING.split():
        if (value := getattr(args, key)) is not None and value is not False:
            raise InputError(
                f"--{key.replace('_', '-')} is for a NETWORK of your own: the paper's networks "
                "get the paper's preprocessing"
            )
    return paper_networks(args.networks)


def _counts(text: str) -> list[int]:
    return sorted({*map(options.at_least(1), options.names(text))})
