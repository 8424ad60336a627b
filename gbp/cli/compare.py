"""Compute one log-likelihood by belief propagation and by independent methods, and show whether
they agree and how long each takes. With no files, run the example that ships in the package.
"""

import argparse

from gbp.analysis.summary import model_title
from gbp.cli import inputs, options, output
from gbp.errors import InputError, listing
from gbp.io.pages import counted
from gbp.progress import show_progress
from gbp.suite import example
from gbp.suite.compare import MAX_SECONDS, Comparison, compare
from gbp.suite.methods import TOLERANCE, Value

_DESCRIPTIONS = {
    "cliquetree": "exact belief propagation",
    "dense": "the full covariance matrix",
    "closed-form": "Brownian motion's own formula",
}


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser, optional=True)
    options.add_table(parser, optional=True)
    options.add_params(parser, default="Brownian motion, estimated from the data")
    parser.add_argument(
        "--max-seconds",
        type=float,
        default=MAX_SECONDS,
        metavar="S",
        help="skip an exact method that is expected to take longer (default: %(default)g)",
    )
    options.add_graph(parser, "the loopy and corrected rows")


def run(args: argparse.Namespace) -> int:
    if is_example := args.network is None:
        args.network, args.table = str(example.NETWORK), str(example.TRAITS)
        if args.k is None and args.graph is None:
            args.k = example.K
    elif args.table is None:
        raise InputError("compare takes a network and a table of traits, or neither for an example")
    network, data, model = inputs.load_problem(args)
    loopy = inputs.loopy_options(args, network)
    with inputs.using_params(args.params), show_progress() as progress:
        result = compare(
            network,
            data,
            model,
            max_seconds=args.max_seconds,
            progress=progress,
            correct=args.correct,
            **loopy,
        )
    if args.json:
        output.print_json(result.to_dict())
    else:
        _print_problem(result, args, is_example)
        print()
        _print_methods(result)
        print()
        for paragraph in _verdict(result):
            output.print_paragraph(paragraph)
        if is_example:
            print(f"\nThe example's files, to try with other commands:\n  {args.network}")
            print(f"  {args.table}")
    return 0 if result.agree and result.converged else 1


def _print_problem(result: Comparison, args: argparse.Namespace, is_example: bool) -> None:
    task = result.task
    size = (
        f"{counted(len(task.network.tips), 'tip')}, {counted(len(task.network.hybrids), 'hybrid')}"
    )
    values = f"{counted(task.n_values, 'value')} of {listing(task.data.names, task.model.p)}"
    if missing := task.data.values.size - task.n_values:
        values += f" ({missing:,} missing)"
    origin = f"from {args.params}"
    if result.fit is not None:
        origin = "estimated from these data" + " by the loopy method" * (
            result.fit.method == "loopy"
        )
    rows = [
        ("Network", f"{'an invented example' if is_example else args.network}: {size}"),
        ("Traits", f"{'simulated' if is_example else args.table}: {values}"),
        ("Model", f"{model_title(task.model)}, {origin}"),
    ]
    output.print_table(rows, "<<")


def _print_methods(result: Comparison) -> None:
    rows: list[tuple[str, ...]] = []
    for name, row in result.methods.items():
        if row.value is None or row.seconds is None:
            rows.append((name, f"skipped: {row.skipped}" if row.converged else str(row.skipped)))
            continue
        deviation = result.deviation(name)
        shown = "" if deviation is None else f"{deviation:.1e}" if deviation else "0"
        rows.append(
            (
                name,
                f"{row.value.loglik:.9f}"
                if abs(row.value.loglik) < 1e9
                else repr(row.value.loglik),
                "reference" if name == result.reference else shown,
                _duration(row.seconds),
                _describe(name, row.value),
            )
        )
    output.print_table(rows, "<>>><", ("Method", "Log-likelihood", "Deviation", "Time", "How"))


def _describe(name: str, value: Value) -> str:
    if name == "loopy":
        return f"approximate, k = {value.k}"
    if name == "corrected":
        return f"approximate, error {value.error:.2g}"
    return f"sparse, by {value.binding}" if name == "cholmod" else _DESCRIPTIONS[name]


def _duration(seconds: float) -> str:
    return f"{1000 * seconds:.1f} ms" if seconds < 1 else f"{seconds:,.2f} s"


def _verdict(result: Comparison) -> list[str]:
    n, spread = len(result.exact), f"{result.spread:.0e} (relative; {TOLERANCE:.0e} is allowed)"
    if n < 2:
        lines = ["Fewer than two exact methods could run, so nothing was checked."]
    elif result.agree:
        lines = [f"The {n} exact methods agree, to within {spread}."]
    else:
        lines = [f"The exact methods DISAGREE, by {spread}."]
        lines += [f"{why}." for name in result.exact if (why := result.explanation(name))]
    if (loopy := result.methods["loopy"].value) is not None:
        lines.append(
            "The loopy and corrected values are approximations, and take no part in that check."
            + " At this k, though, their graph has no loops." * (not loopy.loops)
        )
    lines.append(
        "Each time runs from an edge list and a table in memory to the value. It includes "
        "planning, and leaves out reading files, importing and compiling."
    )
    return lines
