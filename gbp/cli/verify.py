"""Check this installation: run the conformance suite that ships in the package, then seeded random
checks of exactness and of the paper's Theorem 1. Given a file of cases, run those instead.
"""

import argparse

from gbp.cli import options, output
from gbp.io import printable
from gbp.io.pages import counted
from gbp.progress import show_progress
from gbp.suite.verify import Report, verify

_FAILURES_SHOWN = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "cases", metavar="CASES.json", nargs="?", help="its paths are relative to its own folder"
    )
    options.add_seed(parser, "of the random checks")


def run(args: argparse.Namespace) -> int:
    with show_progress() as progress:
        report = verify(
            args.cases, seed=args.seed, progress=lambda done, of: progress("verifying", done, of)
        )
    if args.json:
        output.print_json(report.to_dict())
    else:
        _print_report(report)
    return 0 if report.passed else 1


def _print_report(report: Report) -> None:
    rows = [
        (
            "pass" if claim.passed else "FAIL",
            f"{claim.checks:,}",
            f"{claim.worst_error:.1e}",
            f"{claim.tolerance:.1e}",
            claim.name,
        )
        for claim in report.claims
    ]
    output.print_table(rows, "<>>><", ("Result", "Checks", "Worst error", "Tolerance", "Claim"))
    failed = [claim for claim in report.claims if not claim.passed]
    for claim in failed:
        print(f"\nFailed: {claim.name}")
        for failure in claim.failures[:_FAILURES_SHOWN]:
            print(f"  {printable(failure)}")
        if (hidden := len(claim.failures) - _FAILURES_SHOWN) > 0:
            print(f"  and {hidden:,} more, which --json lists")
    evidence = counted(report.cases, "case")
    if report.seed is not None:
        evidence += f" and random checks with seed {report.seed}"
    claims = counted(len(report.claims), "claim")
    verdict = f"FAILED: {len(failed)} of {claims}" if failed else f"Passed: {claims}"
    print(f"\n{verdict}, from {evidence}. Errors are relative.")
    output.print_paragraph(", ".join(map(" ".join, report.versions.items())))
