"""Mutation testing: plant a seeded sample of faults in the numerical modules, and count the misses.

It works on a copy of the tree, with the JIT off. The tests run once to learn which lines each one
reaches. Then each mutant gets a forked process, and meets the tests that reach its line until one
fails, hangs or crashes. Exits with 1 if too few are killed.
"""

import argparse
import contextlib
import importlib
import os
import pkgutil
import random
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import tomllib
from collections import Counter, defaultdict
from pathlib import Path

import coverage
import pytest

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))  # ahead of any installed copy

from validation.mutation_operators import Mutant, mutants  # noqa: E402

_MODELS = "brownian decay differencing doubling growth hybrids kronecker linear ou process steps"
_FITTING = "blocks coordinates estimator least_squares numerical profile pulls search start"
MODULES = [
    "gbp/propagation/*/*.py",
    "gbp/propagation/exact/*/*.py",
    "gbp/propagation/kronecker.py",
    "gbp/inference/design.py",
    *(f"gbp/models/{name}.py" for name in [*_MODELS.split(), "stretched"]),
    *(f"gbp/inference/fitting/{name}.py" for name in _FITTING.split()),
]
EQUIVALENTS = ROOT / "validation/mutation_equivalents.toml"
TESTS = [
    *(f"tests/{name}" for name in ("propagation", "models", "inference", "properties")),
    "tests/suite/test_conformance.py::test_shipped_case",
]
IGNORED = [
    "tests/inference/test_recovery.py",
    "tests/properties/test_large.py",
    "tests/properties/test_strategies.py",
]
"""All that these files hold is too slow without the JIT, or tests no numerical module."""
TARGET = 0.9
SLOWEST = 2.0
"""A test that needs more CPU seconds than this without the JIT is left out."""


class TooSlow(BaseException):
    """Not an `Exception`, so that neither the code under test nor hypothesis handles it."""


class Campaign:
    """A pytest plugin that takes the place of the loop over tests."""

    def __init__(self, sample: list[Mutant], budget: float) -> None:
        self.sample, self.budget = sample, budget
        self.survivors: list[str] | None = None
        self._seconds: dict[pytest.Item, float] = {}
        self._reach: dict[tuple[str, int], set[pytest.Item]] = defaultdict(set)
        self._kills: Counter[tuple[Path, pytest.Item]] = Counter()
        self._trusted: set[pytest.Item] = set()
        self._passed = False

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> pytest.TestReport | None:
        """Format no traceback. That is slow, and pytest can crash on one that a signal began."""
        if call.excinfo is None or call.excinfo.errisinstance(pytest.skip.Exception):
            return None
        return pytest.TestReport(item.nodeid, item.location, {}, "failed", None, call.when)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._passed &= not report.failed

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed:
            raise SystemExit("the tests could not be collected: run pytest to see why")
        self._survey(session.items)
        survivors = []
        for number, mutant in enumerate(self.sample, start=1):
            killer = self._attack(mutant)
            verdict = f"killed by {killer.name}" if killer else "SURVIVED"
            _say(f"{number}/{len(self.sample)} line {mutant.lines[0]} {mutant.name}: {verdict}")
            if killer is None:
                survivors.append(mutant.name)
        self.survivors = survivors
        return True

    def _passes(self, test: pytest.Item, seconds: float) -> bool:
        self._passed = True
        signal.setitimer(signal.ITIMER_PROF, seconds)
        test.ihook.pytest_runtest_protocol(item=test, nextitem=None)
        signal.setitimer(signal.ITIMER_PROF, 0)
        return self._passed

    def _survey(self, tests: list[pytest.Item]) -> None:
        """Time every test, and record the lines that it runs."""

        def interrupt(*_: object) -> None:
            raise TooSlow

        paths = {str(mutant.path) for mutant in self.sample}
        tracer = coverage.Coverage(data_file=None, include=list(paths), config_file=False)
        signal.signal(signal.SIGPROF, interrupt)
        with tracer.collect():
            for number, test in enumerate(tests):
                tracer.switch_context(str(number))
                start = time.process_time()
                if self._passes(test, SLOWEST):
                    self._seconds[test] = time.process_time() - start
                else:
                    _say(f"left out, as it fails or is slow without the JIT: {test.nodeid}")
        signal.signal(signal.SIGPROF, signal.SIG_DFL)  # from now on, a time-out ends the process
        for path in paths:
            for line, numbers in tracer.get_data().contexts_by_lineno(path).items():
                self._reach[path, line] = {tests[int(n)] for n in numbers if n} & {*self._seconds}
        _say(f"{len(self._seconds)} tests take {sum(self._seconds.values()):.0f} s")

    def _attack(self, mutant: Mutant) -> pytest.Item | None:
        """The test that kills a mutant. Quick ones go first, and those that killed its like."""
        reaching = set().union(*(self._reach[str(mutant.path), line] for line in mutant.lines))
        ordered = sorted(
            reaching, key=lambda test: self._seconds[test] / 30 ** self._kills[mutant.path, test]
        )
        killer = self._first_failure(ordered, mutant)
        if killer is not None:
            if killer not in self._trusted and self._first_failure([killer], None):
                raise SystemExit(f"{killer.nodeid} fails without a mutant, so it proves nothing")
            self._trusted.add(killer)
            self._kills[mutant.path, killer] = 1
        return killer

    def _first_failure(self, tests: list[pytest.Item], mutant: Mutant | None) -> pytest.Item | None:
        """Run tests in a forked process, which writes one byte as it starts each."""
        reader, writer = os.pipe()
        if (child := os.fork()) == 0:
            status = 1
            try:
                resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))
                if mutant:
                    mutant.plant()
                for test in tests:
                    if time.process_time() > self.budget:
                        break
                    os.write(writer, b".")
                    if not self._passes(test, 2 + 5 * self._seconds[test]):
                        os._exit(1)
                status = 0
            finally:
                os._exit(status)
        os.close(writer)
        with open(reader, "rb") as pipe:
            started = len(pipe.read())
        if os.waitpid(child, 0)[1] == 0:
            return None
        if not started:
            raise SystemExit(f"could not plant {mutant and mutant.name}")
        return tests[started - 1]


def _say(line: str) -> None:
    print(line, file=sys.__stdout__, flush=True)


def report(n_sampled: int, survivors: list[str]) -> bool:
    """Print the score, and return whether it meets the target."""
    listed = tomllib.loads(EQUIVALENTS.read_text("utf-8"))
    missed = [name for name in survivors if not any(name in kind for kind in listed.values())]
    killed = n_sampled - len(survivors)
    _say(f"\n{killed} of {n_sampled} mutants were killed. Of the {len(survivors)} others:")
    for kind, names in listed.items():
        _say(f"  {sum(name in names for name in survivors)} are listed as {kind}")
    _say(f"  {len(missed)} may change behaviour")
    for name in missed:
        _say(f"    {name}")
    score = killed / (killed + len(missed)) if missed else 1.0
    _say(f"Killed: {score:.1%} of those that change behaviour. The target is {TARGET:.0%}.")
    return score >= TARGET


def every_mutant() -> list[Mutant]:
    """The mutants of `MODULES`. A module or a listed equivalent that has gone is an error."""
    if gone := [pattern for pattern in MODULES if not any(ROOT.glob(pattern))]:
        raise SystemExit(f"no file matches {gone[0]}: bring MODULES up to date")
    paths = sorted({path for pattern in MODULES for path in ROOT.glob(pattern)})
    population = [mutant for path in paths for mutant in mutants(path, ROOT)]
    listed = set().union(*tomllib.loads(EQUIVALENTS.read_text("utf-8")).values())
    if stale := sorted(listed - {mutant.name for mutant in population}):
        raise SystemExit("\n".join([f"{EQUIVALENTS.name} lists mutants that have gone:", *stale]))
    return population


def run(args: argparse.Namespace) -> int:
    for package in "gbp", "baselines":  # hypothesis reads constants from every loaded module
        for module in pkgutil.walk_packages([str(ROOT / package)], f"{package}."):
            with contextlib.suppress(ImportError):  # an extra that is not installed
                if not module.name.endswith("__main__"):
                    importlib.import_module(module.name)
    population = every_mutant()
    paths = {mutant.path for mutant in population}
    chosen = [m for m in population if not args.only or any(text in m.name for text in args.only)]
    sample = random.Random(args.seed).sample(chosen, min(args.sample, len(chosen)))
    _say(f"{len(sample)} of {len(population)} mutants in {len(paths)} files, seed {args.seed}")
    campaign = Campaign(sample, args.budget)
    options = ["-s", "-o", "addopts=", "--import-mode=importlib", "--assert=plain"]
    options += [f"--ignore={path}" for path in IGNORED]
    plugins = [f"-pno:{name}" for name in ("terminal", "cacheprovider", "faulthandler")]
    with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
        pytest.main([*options, *plugins, *args.tests], plugins=[campaign])
    if campaign.survivors is None:
        raise SystemExit("the tests did not run")
    return 0 if report(len(sample), campaign.survivors) else 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=200, help="how many mutants")
    parser.add_argument("--seed", type=int, default=0, help="which ones")
    parser.add_argument("--only", action="append", help="those with this text in their name")
    parser.add_argument("--budget", type=float, default=15, help="CPU seconds of tests per mutant")
    parser.add_argument("--tests", nargs="+", default=TESTS, help="the tests to run")
    parser.add_argument("--in-copy", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.in_copy:
        return run(args)
    settings = {"NUMBA_DISABLE_JIT": "1", "HYPOTHESIS_PROFILE": "mutation"}
    settings |= {"OPENBLAS_NUM_THREADS": "1", "PYTHONHASHSEED": "0"}
    settings["JOBLIB_MULTIPROCESSING"] = "0"  # workers lack the mutant, and hang after a fork
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "tree"
        for name in "gbp", "baselines", "docs", "tests", "validation":  # tests run the docs
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        command = [sys.executable, "validation/mutation.py", "--in-copy", *sys.argv[1:]]
        return subprocess.run(command, cwd=copy, env=os.environ | settings).returncode


if __name__ == "__main__":
    sys.exit(main())
