"""What a table says of its own errors: standard errors, or species means with an sd and a count."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gbp.arrays import Bools, Floats, Ints
from gbp.errors import InputError, listing
from gbp.io.tables.matching import NamedRows
from gbp.io.tables.names import loose
from gbp.limits import require_memory


class Samples(NamedTuple):
    """(rows, p) the count and the standard deviation behind each mean. A count is 0 for none."""

    n: Ints
    sd: Floats

    def individuals(self, means: Floats) -> tuple[Ints, Floats]:
        """The row and the values of individuals that have these means, sds and counts.

        Those three are sufficient statistics, so any such individuals have the same likelihood.
        """
        counts = self.n.max(axis=1)
        row = np.repeat(np.arange(len(counts)), counts)
        rank = (np.arange(len(row)) - (np.cumsum(counts) - counts)[row])[:, None]
        n = self.n[row]
        deviation = (rank - (n - 1) / 2) / np.sqrt(np.maximum(n * (n + 1.0), 1) / 12)
        return row, np.where(rank < n, means[row] + self.sd[row] * deviation, np.nan)


def error_covariances(
    se: Mapping[str, str], traits: Sequence[str], seen: Bools, rows: NamedRows
) -> Floats:
    """(rows, p, p) the squared standard errors, for the values that are `seen` (rows, p)."""
    errors = np.zeros((*seen.shape, len(traits)))
    for t, column in _by_trait(se, traits, "se").items():
        values = rows.numbers(column)
        expected = "a standard error of 0 or more, since that taxon has a value"
        _require(values >= 0, seen[:, t], column, rows, expected)
        errors[:, t, t] = np.where(seen[:, t], values, 0.0) ** 2
    return errors


def samples(
    summaries: Mapping[str, Mapping[str, str]], traits: Sequence[str], seen: Bools, rows: NamedRows
) -> Samples:
    """The samples behind the values that are `seen`. A trait with no summary has one individual."""
    n = seen.astype(float)
    sd = np.zeros(seen.shape)
    for t, columns in _by_trait(summaries, traits, "summaries").items():
        counts = rows.numbers(columns["n"])
        is_count = (counts >= 1) & (counts % 1 == 0)
        _require(is_count, seen[:, t], columns["n"], rows, "a count of individuals, 1 or more")
        n[:, t] = np.where(seen[:, t], counts, 0)
        spreads = rows.numbers(columns["sd"])
        expected = "a standard deviation of 0 or more, since there are several individuals"
        _require(spreads >= 0, n[:, t] > 1, columns["sd"], rows, expected)
        sd[:, t] = np.where(n[:, t] > 1, spreads, 0.0)
    total = n.max(axis=1).sum()
    advice = "give standard errors, sd / sqrt(n), in place of summaries"
    require_memory(1000 * total * len(traits) ** 2, f"{total:,.0f} individuals", advice)
    return Samples(n.astype(np.int64), sd)


def _by_trait(given: Mapping[str, Any], traits: Sequence[str], name: str) -> dict[int, Any]:
    found = {}
    for key, value in given.items():
        alike = [t for t, trait in enumerate(traits) if trait == key]
        alike = alike or [t for t, trait in enumerate(traits) if loose(trait) == loose(key)]
        if len(alike) != 1 or alike[0] in found:
            raise InputError(
                f"{name} is given for {key}, expected each of {listing(traits, len(traits))} at "
                "most once. The errors must be on the scale that is fitted"
            )
        found[alike[0]] = value
    return found


def _require(valid: Bools, needed: Bools, column: str, rows: NamedRows, expected: str) -> None:
    for row in np.flatnonzero(needed & ~valid)[:1].tolist():
        value = rows.numbers(column)[row]
        shown = "missing" if np.isnan(value) else f"{value:g}"
        raise rows.error(f"{column} of {rows.name(row)} is {shown}, expected {expected}")
