"""What a fit keeps, so that more can be asked of it later."""

import hashlib
import zlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.inference.fitting.estimate import Estimate
from gbp.inference.fitting.estimator import Estimator
from gbp.inference.fitting.spec import Spec
from gbp.inference.frame import Frame
from gbp.network import Network

_NOISY_BITS = 25
_CHECKSUMS = zlib.crc32, zlib.adler32


class Options(NamedTuple):
    """The arguments of `fit` that its estimates do not show."""

    diagonal: bool = False
    alpha_form: str = "full"
    estimates_noise: bool = False
    intercept: bool = True
    trend: bool = False
    graph: str | None = "joingraph"  # None stands for one of the user's own

    @classmethod
    def of(cls, spec: Spec) -> "Options":
        graph = spec.method.graph if isinstance(spec.method.graph, str) else None
        flags = spec.estimates_noise, spec.intercept, spec.trend
        return cls(spec.diagonal, spec.alpha_form, *flags, graph)


class Digests(NamedTuple):
    """Hashes by which two fits show that they share these, in whatever order the rows came."""

    data: str
    errors: str
    predictors: str
    network: str


class Problem(NamedTuple):
    """A fit's table, its estimator, and what that found."""

    frame: Frame
    estimator: Estimator
    estimate: Estimate

    @property
    def network(self) -> Network:
        return self.estimator.observations.network

    def ordered_rows(self) -> Ints:
        """The frame's rows that count, in an order that depends on their taxa and values alone."""
        return self._ordered_rows(_taxon_keys(self.network))

    def _ordered_rows(self, keys: Ints) -> Ints:
        data = self.frame.responses
        rows = np.flatnonzero(self.frame.seen.any(axis=1))
        rows = rows[np.argsort(keys[data.node[rows]])]
        taxon = keys[data.node[rows]]
        if (taxon[1:] == taxon[:-1]).any():
            rows = rows[np.lexsort((rows, *data.values[rows].T, taxon))]
        return rows

    def digests(self) -> Digests:
        frame = self.frame
        network = self.network
        keys = _taxon_keys(network)
        rows = self._ordered_rows(keys)
        data = frame.responses
        samples = [part[rows] for part in frame.samples or ()]
        errors = [] if data.errors is None else [np.einsum("rtt->rt", data.errors[rows])]
        edges = [network.length[:, None], network.gamma[:, None]]
        return Digests(
            data=_digest([data.values[rows], *samples], [keys[data.node[rows]]]),
            errors=_digest(errors),
            predictors=_digest([frame.predictors[rows]]),
            network=_digest(edges, [network.parent_ptr, network.parent, keys]),
        )


def _taxon_keys(network: Network) -> Ints:
    """(nodes,) two checksums of each tip's name, which sort far faster than the names."""
    names = [taxon.encode("utf-8", "replace") for taxon in network.taxa]
    crc, adler = (np.fromiter(map(f, names), np.int64, len(names)) for f in _CHECKSUMS)
    keys = np.zeros(network.n_nodes, dtype=np.int64)
    keys[network.tips] = crc << 32 | adler
    return keys


def _digest(tables: Iterable[Floats | Ints], integers: Iterable[Ints] = ()) -> str:
    """A table's columns may come in any order."""
    parts = [part for table in tables for part in sorted(_hash(_rounded(x)) for x in table.T)]
    return hashlib.sha256(b"".join([*parts, *map(_hash, integers)])).hexdigest()[:16]


def _rounded(column: Floats | Ints) -> Ints:
    """Each number's bits, without the last few, which vary by machine."""
    numbers = column + 0.0  # turns -0.0 into 0.0
    numbers[np.isnan(numbers)] = np.finfo(float).tiny
    bits = numbers.view(np.int64)
    bits += 1 << (_NOISY_BITS - 1)
    bits >>= _NOISY_BITS
    return bits


def _hash(integers: Ints) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(integers, dtype="<i8").data).digest()
