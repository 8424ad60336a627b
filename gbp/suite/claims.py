"""Checks, and the claims that they add up to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Check:
    """One comparison. Its error is infinite where there was no number to compare."""

    subject: str
    detail: str
    error: float
    tolerance: float

    @property
    def passed(self) -> bool:
        return self.error <= self.tolerance

    @property
    def severity(self) -> float:
        """The error as a multiple of the tolerance."""
        if self.tolerance and not math.isnan(self.error):
            return self.error / self.tolerance
        return 0.0 if self.passed else math.inf


def compare(subject: str, got: float, want: float, tolerance: float, scale: float = 0.0) -> Check:
    """Check ``abs(got - want) <= tolerance * max(abs(want), scale)``."""
    difference, size = abs(got - want), max(abs(want), scale)
    error = difference / size if size and math.isfinite(difference) else math.inf
    detail = f"got {got!r}, expected {want!r}"
    return Check(subject, detail, 0.0 if difference == 0 else float(error), tolerance)


@dataclass(frozen=True)
class Claim:
    """A statement about the engine, and the evidence for it.

    Attributes:
        name: the statement.
        checks: how many numbers were compared.
        worst_error, tolerance: those of the check that used most of its tolerance. The error is
            relative, and infinite if a number could not be computed.
        passed: whether every check did.
        failures: one line for each check that failed.
    """

    name: str
    checks: int
    worst_error: float
    tolerance: float
    passed: bool
    failures: tuple[str, ...]

    @classmethod
    def of(cls, name: str, checks: Sequence[Check]) -> "Claim":
        worst = max(checks, key=lambda check: check.severity)
        failures = tuple(f"{c.subject}: {c.detail}" for c in checks if not c.passed)
        return cls(name, len(checks), worst.error, worst.tolerance, not failures, failures)

    def to_dict(self) -> dict[str, Any]:
        """As JSON takes it, so an infinite error is None."""
        error = self.worst_error if math.isfinite(self.worst_error) else None
        return vars(self) | {"worst_error": error, "failures": list(self.failures)}
