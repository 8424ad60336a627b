"""The measurements behind `targets.py`. Each stops the run if its two sides disagree in value."""

import json
import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from benchmarks import engines, release
from benchmarks.cholmod import Cholmod, from_scratch
from benchmarks.datasets import MODELS, Case, case, network
from benchmarks.timing import CORES, Job, race, run_python
from tables import duration, figure

import gbp

SECONDS = 2.0
"""The least time that the sides of a row spend taking turns."""


@dataclass(frozen=True)
class Outcome:
    """Two times and their ratio, in words. `met` is None if there is no target."""

    ours: str
    against: str
    result: str
    met: bool | None = None


def compare(ours: float, theirs: float, name: str, most: float | None) -> Outcome:
    """Our seconds against those of `name`, of which we may take at `most` this multiple."""
    ratio = ours / theirs
    result = f"{figure(1 / ratio)} times faster" if ratio < 0.25 else f"{figure(ratio)} of its time"
    met = None if most is None else ratio <= most
    return Outcome(duration(ours), f"{duration(theirs)} ({name})", result, met)


def require_equal(ours: float, theirs: float) -> None:
    if not math.isclose(ours, theirs, rel_tol=1e-8):
        raise SystemExit(f"the log-likelihoods disagree: {ours!r} and {theirs!r}")


def likelihood(problem: Case, **options: bool) -> gbp.Likelihood:
    return gbp.Likelihood(problem.network, problem.traits, **options)


def exact(
    name: str,
    kind: str,
    p: int,
    most: float | None = None,
    plan: Callable[[Case], Callable[[gbp.Model], float]] = likelihood,
    tuned: bool = True,
) -> Outcome:
    """The whole call, with a new model each time, against bare CHOLMOD."""
    problem = case(name, kind, p)
    like = plan(problem)
    cholmod = Cholmod(problem)
    require_equal(like(problem.model), cholmod.loglik)
    mode, bare = cholmod.bare() if tuned else cholmod.as_it_comes()
    seconds = race({"ours": Job(like, problem.models(), CORES), "bare": bare}, SECONDS, rounds=5)
    other = MODELS[kind](p, 1.5)  # a stale cache would pass the first check
    require_equal(like(other), cholmod.baseline(other.to_dict()))
    return compare(seconds["ours"], seconds["bare"], mode, most)


def scratch(name: str, call: Callable[..., object], most: float | None) -> Outcome:
    """A call that plans afresh, against one value from CHOLMOD with its assembly and analysis."""
    problem = case(name)
    arguments = problem.network, problem.traits, problem.model
    jobs = from_scratch(problem)
    require_equal(gbp.loglik(*arguments), next(iter(jobs.values())).run())
    call(*arguments)
    seconds = race({"ours": Job(partial(call, *arguments), threads=CORES), **jobs}, SECONDS)
    mode = min(jobs, key=seconds.__getitem__)
    return compare(seconds["ours"], seconds[mode], mode, most)


def since_release(name: str, p: int) -> Outcome:
    """One OU likelihood now and in the first release, each in processes of its own."""
    network(name)  # or say here that it is unavailable
    packages = [release.PRESENT, release.checkout()] * 2
    seconds, values = zip(*(release.pass_seconds(x, name, p) for x in packages), strict=True)
    require_equal(*values[:2])
    return compare(min(seconds[::2]), min(seconds[1::2]), release.COMMIT, 1.0)


def sweep() -> Outcome:
    problem = case("muller", "bm")
    compiled = engines.sweeper(problem, 11)
    twin = engines.twin(problem, 11)
    compiled()
    seconds = race({"ours": Job(compiled), "twin": Job(twin.iterate)}, SECONDS)
    return compare(seconds["ours"], seconds["twin"], "the reference, in NumPy", 1 / 30)


def loopy() -> Outcome:
    """Each call plans afresh, and CHOLMOD's side includes its analysis."""
    problem = case("arg-30000-36000", "bm")
    run = partial(gbp.loglik, problem.network, problem.traits, problem.model, method="loopy", k=3)
    energy = run()
    before = Job(run).seconds()
    cholmod = Cholmod(problem)
    mode, theirs = cholmod.with_analysis()
    timed = compare(min(before, Job(run).seconds()), theirs, mode, 1 / 3)
    error = abs(energy / cholmod.loglik - 1)
    return replace(
        timed, result=f"{timed.result}; error {error:.1e}", met=timed.met and error < 1e-4
    )


def _fit_from_files(tips: int, packages: list[Path]) -> list[tuple[float, float]]:
    """The seconds and the peak bytes of `phylogbp fit` from each package, start-up included."""
    problem = case(f"tree-{tips}", "bm")
    expected = gbp.fit(problem.network, problem.traits).loglik
    measured = []
    with tempfile.TemporaryDirectory() as folder:
        command = "-m", "gbp", "fit", "--json", *problem.write(Path(folder))
        for package in packages:
            seconds, peak, output = run_python(*command, PYTHONPATH=str(package))
            require_equal(json.loads(output)["loglik"], expected)
            measured.append((seconds, peak))
    return measured


def million() -> Outcome:
    packages = [release.PRESENT, release.checkout()]
    _fit_from_files(100_000, packages)  # which compiles
    runs = _fit_from_files(1_000_000, packages * 2)
    timed = compare(min(runs[::2])[0], min(runs[1::2])[0], release.COMMIT, 0.6)
    peak = max(peak for _, peak in runs[::2])
    ours = f"{timed.ours}, {figure(peak / 1e9)} GB"
    return replace(timed, ours=ours, met=timed.met and peak < 1e9)


def linear() -> Outcome:
    small = min(_fit_from_files(100_000, [release.PRESENT] * 3))[0]
    large = min(_fit_from_files(1_000_000, [release.PRESENT] * 2))[0]
    return compare(large, small, "100,000 tips", 13)


def first_fit() -> Outcome:
    """The command with no compiled code on disk, against the imports that any such tool needs."""
    problem = case("tree-60")
    expected = gbp.fit(problem.network, problem.traits, "ou").loglik
    ours = []
    imports = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            command = "-m", "gbp", "fit", "--model", "ou", "--json", *problem.write(Path(folder))
            seconds, _, output = run_python(*command, NUMBA_CACHE_DIR=folder)
        require_equal(json.loads(output)["loglik"], expected)
        ours.append(seconds)
        imports.append(run_python("-c", "import numpy, scipy.optimize")[0])
    return compare(min(ours), min(imports), "`import numpy, scipy.optimize`", 4)


def gradient(name: str, p: int) -> Outcome:
    problem = case(name, "ou", p)
    like = likelihood(problem)
    require_equal(like.gradient(problem.model)[0], like(problem.model))
    calls = {"gradient": like.gradient, "pass": like}
    jobs = {key: Job(call, problem.models(), CORES) for key, call in calls.items()}
    ours, one = race(jobs, SECONDS).values()
    return replace(compare(ours, one, "one pass", 5), result=f"{figure(ours / one)} passes")


def missing() -> Outcome:
    problem = case("tree-10000", "bm", 2, missing=0.3)
    run = partial(gbp.fit, problem.network, problem.traits)
    fit = run()
    require_equal(fit.loglik, likelihood(problem)(fit))
    seconds = race({"fit": Job(run, threads=CORES)}, SECONDS)["fit"]
    result = "converged" if fit.converged else "did not converge"
    return Outcome(duration(seconds), "", result, fit.converged and seconds < 5)
