"""Time and check fits and ancestral states beside R's phylolm and Rphylopars, on seeded data.

With no names, measure every row and write the table of docs/performance.md. With names, only print
those rows. The run stops if two sides disagree; a missed target is only reported.
"""

import benchmarks  # noqa: F401  (pins the threads, so it comes before NumPy)

# isort: split

import os
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from benchmarks.datasets import Case, network
from benchmarks.timing import CORES, Job, race
from measures import Outcome, compare
from tables import choose_rows, machine, rewrite, table

import gbp
from gbp.arrays import Floats

RSCRIPT_VARIABLE = "PHYLOGBP_RSCRIPT"

_SCRIPT = Path(__file__).with_suffix(".R")
_VERSIONS = (
    'cat(R.version$version.string, paste("phylolm", packageVersion("phylolm")),'
    ' paste("Rphylopars", packageVersion("Rphylopars")), sep = ", ")'
)
_ABSENT = f"""R with phylolm and Rphylopars was not found. Get them from conda-forge:

    micromamba create -y -p .venv/r -c conda-forge r-base r-phylolm r-rphylopars
    {RSCRIPT_VARIABLE}=.venv/r/bin/Rscript make peers

or, in an R of your own, with install.packages(c("phylolm", "Rphylopars"))."""

# Each side's optimiser stops near the maximum, where the log-likelihood is flat.
_OPTIMUM = 1e-6
_EXACT = 1e-9
_TURNS = 3
_SECONDS = 0.5


@dataclass(frozen=True)
class Row:
    """A task of peers.R, the same task here, and the data for both."""

    work: str
    task: str
    run: Callable[[gbp.Network, gbp.Traits], object]
    truth: gbp.Model
    tips: int = 100
    most: float | None = 1.0
    is_shuffled: bool = False


def _states(tree: gbp.Network, traits: gbp.Traits) -> gbp.Ancestral:
    return gbp.ancestral(tree, traits, gbp.fit(tree, traits, reml=True), flat_root=True)


def _fit(name: str, task: str, truth: gbp.Model) -> Row:
    return Row(f"Fit of {name}, 100 tips", task, partial(gbp.fit, model=truth.name), truth)


_BM = gbp.Brownian(1.0)
ROWS = {
    "bm": _fit("BM", "BM", _BM),
    "lambda": _fit(
        "lambda", "lambda", gbp.model_from_dict(_BM.to_dict() | {"model": "lambda", "lambda": 0.6})
    ),
    "ou": _fit("OU", "OUfixedRoot", gbp.OrnsteinUhlenbeck(1.0, alpha=0.6)),
    "eb": _fit("EB", "EB", gbp.EarlyBurst(1.0, rate=-0.35)),
    "states": Row(
        "The rate, and ancestral states with variances, 1,000 tips", "states", _states, _BM, 1000
    ),
    "shuffled": Row(
        "The same, with the table's rows not in the order of the tips",
        "states",
        _states,
        _BM,
        tips=1000,
        is_shuffled=True,
    ),
    "means": Row(
        "Ancestral states at a given rate, 1,000 tips; the peer leaves out the variances",
        "means",
        partial(gbp.ancestral, model=_BM, flat_root=True),
        _BM,
        tips=1000,
        most=None,
    ),
}


def _rscript(*arguments: object) -> str:
    command = [os.environ.get(RSCRIPT_VARIABLE) or "Rscript", "--vanilla", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def _check(result: object, theirs: Floats) -> None:
    if isinstance(result, gbp.Ancestral):  # the two number their nodes differently
        inner = np.setdiff1d(np.arange(result.network.n_nodes), result.network.tips)
        ours = np.sort([result.mean[inner, 0], result.var[inner, 0]]).ravel()[: len(theirs)]
        tolerance = _EXACT
    else:
        ours = np.array([result.loglik])
        tolerance = _OPTIMUM
    if not np.allclose(ours, theirs, rtol=tolerance, atol=tolerance):
        raise SystemExit(f"the answers disagree: {ours} here, and {theirs} in R")


def _measure(row: Row) -> Outcome:
    """The two sides take turns. Neither is timed while it reads its files."""
    tree = network(f"tree-{row.tips}")
    traits = gbp.simulate(tree, row.truth, seed=1)
    if row.is_shuffled:
        order = np.random.default_rng(1).permutation(row.tips)
        traits = gbp.Traits(
            np.array(traits.taxa)[order].tolist(), traits.names, traits.values[order]
        )
    problem = Case(tree, traits, "bm", 1)
    run = partial(row.run, tree, traits)
    ours = []
    theirs = []
    with tempfile.TemporaryDirectory() as folder:
        files = problem.write(Path(folder))
        for _ in range(_TURNS):
            seconds, *answers = map(float, _rscript(_SCRIPT, row.task, *files, _SECONDS).split())
            _check(run(), np.array(answers))
            theirs.append(seconds)
            ours.append(race({"ours": Job(run, threads=CORES)}, _SECONDS)["ours"])
    peer = "`anc.recon`" if row.task in ("states", "means") else "phylolm"
    return compare(min(ours), min(theirs), peer, row.most)


def main() -> None:
    options = choose_rows(__doc__, ROWS)
    try:
        versions = _rscript("-e", _VERSIONS)
    except (OSError, subprocess.CalledProcessError):
        raise SystemExit(_ABSENT) from None
    lines = []
    for name in options.names or ROWS:
        outcome = _measure(ROWS[name])
        met = {True: "yes", False: "**no**", None: ""}[outcome.met]
        lines.append([ROWS[name].work, outcome.ours, outcome.against, outcome.result, met])
        print(f"{name:8}", " | ".join(lines[-1][1:]), flush=True)
    if not options.names:
        text = table(["Work", "phylogbp", "Against", "Result", "No slower"], lines)
        footer = f"{machine('peers.py').rstrip()} The peers: {versions}.\n"
        rewrite("peers", f"{text}\n{footer}", docs=options.docs)


if __name__ == "__main__":
    main()
