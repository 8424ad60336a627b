"""Check the engine against a file of cases, or against the shipped suite and random problems."""

import platform
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from numbers import Integral
from typing import Any

from gbp.errors import InputError
from gbp.io.files import FilePath
from gbp.suite.cases import Case, load_cases
from gbp.suite.claims import Check, Claim
from gbp.suite.conformance import run_case

_PACKAGES = ("phylogbp", "numpy", "scipy", "numba", "mpmath", "cvxopt", "scikit-sparse")
_RESULTS = {
    "loglik": "Log-likelihoods",
    "ancestral": "Ancestral states",
    "fit": "Fits",
    "energy": "Factored energies",
    "structure": "Network structures",
}


@dataclass(frozen=True)
class Report:
    """What `verify` found.

    Attributes:
        claims: each statement that was tested, with its evidence.
        versions: of Python and of the packages in use.
        cases: how many cases were run.
        seed: that of the random checks, or None if there were none.
    """

    claims: tuple[Claim, ...]
    versions: dict[str, str]
    cases: int
    seed: int | None

    @property
    def passed(self) -> bool:
        return all(claim.passed for claim in self.claims)

    def to_dict(self) -> dict[str, Any]:
        return {"passed": self.passed, **vars(self), "claims": [c.to_dict() for c in self.claims]}


def verify(
    cases: FilePath | None = None,
    *,
    seed: int = 0,
    progress: Callable[[int, int], object] | None = None,
) -> Report:
    """Run the validation suite.

    Args:
        cases: a file of cases, to run those alone. By default the suite that ships with the
            package runs, then random checks of exactness, of the paper's Theorem 1 and of the
            loop correction.
        seed: for the random checks.
        progress: called with the steps done and their total, at the start and after each one.

    Raises:
        InputError: the file is not valid. A wrong answer is not an error: the report has it.
    """
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed is {seed!r}, expected a whole number, 0 or more")
    loaded = load_cases(cases)
    source = "the conformance suite" if cases is None else "the file"
    steps: list[Callable[[], list[tuple[str, Check]]]] = [
        partial(_case_step, case, f"{_RESULTS[case.task]} match {source}") for case in loaded
    ]
    if cases is None:
        from gbp.suite.random_checks import random_checks  # it loads SciPy and mpmath

        steps += random_checks(int(seed))

    evidence = defaultdict(list)
    report = progress or (lambda done, total: None)
    report(0, len(steps))
    for done, step in enumerate(steps, start=1):
        for name, check in step():
            evidence[name].append(check)
        report(done, len(steps))
    claims = tuple(Claim.of(name, checks) for name, checks in evidence.items())
    return Report(claims, _versions(), len(loaded), int(seed) if cases is None else None)


def _case_step(case: Case, claim: str) -> list[tuple[str, Check]]:
    return [(claim, check) for check in run_case(case)]


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
