"""Measure the speed targets, and the cases where belief propagation may lose.

With no names, measure every row and write the tables of docs/performance.md. With names, only
print those rows. The run stops if two sides disagree in value; a missed target is only reported.
"""

import benchmarks  # noqa: F401  (pins the threads, so it comes before NumPy)

# isort: split

import argparse
import json
import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks import engines
from benchmarks.cholmod import Cholmod
from benchmarks.datasets import MODELS, Case, Unavailable, case
from benchmarks.timing import Job, race, run_python
from tables import DOCS, duration, figure, machine, save, table

import gbp

SECONDS = 2.0
"""The least time that the sides of a row spend taking turns."""


@dataclass(frozen=True)
class Outcome:
    ours: str
    against: str
    result: str
    met: bool | None = None


@dataclass(frozen=True)
class Row:
    work: str
    measure: Callable[[], Outcome]
    target: str = ""


def _compare(ours: float, theirs: float, name: str, speedup: float | None) -> Outcome:
    ratio = theirs / ours
    result = f"{figure(ratio)} times faster" if ratio >= 1 else f"{figure(1 / ratio)} times as long"
    met = None if speedup is None else ratio >= speedup
    return Outcome(duration(ours), f"{duration(theirs)} ({name})", result, met)


def _require_equal(ours: float, theirs: float) -> None:
    if not math.isclose(ours, theirs, rel_tol=1e-8):
        raise SystemExit(f"the log-likelihoods disagree: {ours!r} and {theirs!r}")


def _likelihood(problem: Case, **options: bool) -> gbp.Likelihood:
    return gbp.Likelihood(problem.network, problem.traits, **options)


def exact(
    name: str,
    kind: str,
    p: int,
    speedup: float | None = None,
    plan: Callable[[Case], Callable[[gbp.Model], float]] = _likelihood,
    tuned: bool = True,
) -> Outcome:
    """The whole call, with a new model each time, against bare CHOLMOD."""
    problem = case(name, kind, p)
    like, cholmod = plan(problem), Cholmod(problem)
    _require_equal(like(problem.model), cholmod.loglik)
    mode, bare = cholmod.bare() if tuned else cholmod.as_it_comes()
    seconds = race({"ours": Job(like, problem.models()), "bare": bare}, SECONDS, rounds=5)
    other = MODELS[kind](p, 1.5)  # a stale cache would pass the first check
    _require_equal(like(other), cholmod.baseline(other.to_dict()))
    return _compare(seconds["ours"], seconds["bare"], mode, speedup)


def sweep() -> Outcome:
    problem = case("muller", "bm")
    compiled, twin = engines.sweeper(problem, 11), engines.twin(problem, 11)
    compiled()
    seconds = race({"ours": Job(compiled), "twin": Job(twin.iterate)}, SECONDS)
    return _compare(seconds["ours"], seconds["twin"], "NumPy twin", 30)


def loopy() -> Outcome:
    """Each call plans afresh, and CHOLMOD's side includes its analysis."""
    problem = case("arg-30000-36000", "bm")
    run = partial(gbp.loglik, problem.network, problem.traits, problem.model, method="loopy", k=3)
    energy, before = run(), Job(run).seconds()
    cholmod = Cholmod(problem)
    mode, theirs = cholmod.with_analysis()
    timed = _compare(min(before, Job(run).seconds()), theirs, mode, 3)
    error = abs(energy / cholmod.loglik - 1)
    result = f"{timed.result}; error {error:.1e}"
    return Outcome(timed.ours, timed.against, result, timed.met and error < 1e-4)


def _fit_from_files(tips: int, runs: int) -> tuple[float, float]:
    """The least seconds and the most bytes of `phylogbp fit`, start-up included."""
    problem, measured = case(f"tree-{tips}", "bm"), []
    expected = gbp.fit(problem.network, problem.traits).loglik
    with tempfile.TemporaryDirectory() as folder:
        files = problem.write(Path(folder))
        for _ in range(runs):
            seconds, peak, output = run_python("-m", "gbp", "fit", "--json", *files)
            _require_equal(json.loads(output)["loglik"], expected)
            measured.append((seconds, peak))
    return min(seconds for seconds, _ in measured), max(peak for _, peak in measured)


def million() -> Outcome:
    (small, _), (large, peak) = _fit_from_files(100_000, 3), _fit_from_files(1_000_000, 2)
    return Outcome(
        f"{duration(large)}, {figure(peak / 1e9)} GB",
        f"{duration(small)} (100,000 tips)",
        f"{figure(large / small)} times as long",
        large < 20 and peak < 2e9 and large <= 13 * small,
    )


def gradient(name: str, p: int) -> Outcome:
    problem = case(name, "ou", p)
    like = _likelihood(problem)
    _require_equal(like.gradient(problem.model)[0], like(problem.model))
    jobs = {"gradient": Job(like.gradient, problem.models()), "pass": Job(like, problem.models())}
    ours, one = race(jobs, SECONDS).values()
    result = f"{figure(ours / one)} passes"
    return Outcome(duration(ours), f"{duration(one)} (one pass)", result, ours <= 5 * one)


def missing() -> Outcome:
    problem = case("tree-10000", "bm", 2, missing=0.3)
    run = partial(gbp.fit, problem.network, problem.traits)
    fit = run()
    _require_equal(fit.loglik, _likelihood(problem)(fit))
    seconds = race({"fit": Job(run)}, SECONDS)["fit"]
    result = "converged" if fit.converged else "did not converge"
    return Outcome(duration(seconds), "", result, fit.converged and seconds < 5)


_NEAR, _PASSES = "at most 1.5 times as long", "at most 5 passes"
ROWS = {
    "muller-ou1": Row("OU, p = 1, Müller", partial(exact, "muller", "ou", 1, 1 / 1.5), _NEAR),
    "tree-ou1": Row(
        "OU, p = 1, tree of 100,000 tips", partial(exact, "tree-100000", "ou", 1, 1 / 1.5), _NEAR
    ),
    "muller-ou4": Row("OU, p = 4, Müller", partial(exact, "muller", "ou", 4, 1), "no slower"),
    "muller-ou4-default": Row(
        "OU, p = 4, Müller, with CHOLMOD left to choose its mode",
        partial(exact, "muller", "ou", 4, 1, tuned=False),
        "no slower",
    ),
    "muller-bm4": Row(
        "BM, p = 4, Müller, scalar pass cached",
        partial(exact, "muller", "bm", 4, 5),
        "5 times faster",
    ),
    "muller-bm4-uncached": Row(
        "BM, p = 4, Müller, scalar pass run on each call",
        partial(exact, "muller", "bm", 4, 5, engines.scalar_pass),
        "5 times faster",
    ),
    "sweep": Row("Loopy sweep, k = 11, p = 1, Müller", sweep, "30 times faster"),
    "loopy": Row(
        "Loopy FE, k = 3, BM, ARG of 30,000 tips and 36,000 hybrids, with planning",
        loopy,
        "3 times faster; relative error under 1e-4",
    ),
    "million": Row(
        "`phylogbp fit`, BM, files of a tree of 1,000,000 tips",
        million,
        "under 20 s and 2 GB; at most 13 times as long",
    ),
    "gradient-muller1": Row("Gradient, OU, p = 1, Müller", partial(gradient, "muller", 1), _PASSES),
    "gradient-muller4": Row("Gradient, OU, p = 4, Müller", partial(gradient, "muller", 4), _PASSES),
    "gradient-tree1": Row(
        "Gradient, OU, p = 1, tree of 10,000 tips", partial(gradient, "tree-10000", 1), _PASSES
    ),
    "gradient-tree4": Row(
        "Gradient, OU, p = 4, tree of 10,000 tips", partial(gradient, "tree-10000", 4), _PASSES
    ),
    "missing": Row("Fit of BM, p = 2, tree of 10,000 tips, 30% missing", missing, "under 5 s"),
    "small-ou1": Row("OU, p = 1, tree of 100 tips", partial(exact, "tree-100", "ou", 1)),
    "tree-ou4": Row("OU, p = 4, tree of 10,000 tips", partial(exact, "tree-10000", "ou", 4)),
    "level3-ou1": Row(
        "OU, p = 1, level-3 network of 10,000 tips and 3,000 hybrids",
        partial(exact, "level3-10000-3000", "ou", 1),
    ),
    "arg-ou1": Row(
        "OU, p = 1, ARG of 2,000 tips and 2,400 hybrids", partial(exact, "arg-2000-2400", "ou", 1)
    ),
    "muller-bm4-general": Row(
        "BM, p = 4, Müller, `shortcut=False`",
        partial(exact, "muller", "bm", 4, None, partial(_likelihood, shortcut=False)),
    ),
}


def _cells(name: str) -> list[str]:
    row = ROWS[name]
    try:
        outcome = row.measure()
    except Unavailable as reason:
        outcome = Outcome("", "", f"skipped: {reason}")
    cells = [row.work, outcome.ours, outcome.against, outcome.result]
    if row.target:
        cells += [row.target, {True: "yes", False: "**no**", None: ""}[outcome.met]]
    print(f"{name:20}", " | ".join(cells[1:]), flush=True)
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(ROWS)}")
    parser.add_argument("--docs", type=Path, default=DOCS, help="write under this folder instead")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in ROWS]:
        parser.error(f"no row is named {unknown[0]}; expected any of {', '.join(ROWS)}")
    cells = {name: _cells(name) for name in options.names or ROWS}
    if options.names:
        return
    header, folder = ["Work", "phylogbp", "Against", "Result"], options.docs / "measured"
    targets = table([*header, "Target", "Met"], (cells[n] for n in ROWS if ROWS[n].target))
    save(f"{targets}\n{machine('targets.py')}", folder / "performance-targets.md")
    header[2] = "Bare CHOLMOD"
    others = table(header, (cells[n] for n in ROWS if not ROWS[n].target))
    save(others, folder / "performance-others.md")


if __name__ == "__main__":
    main()
