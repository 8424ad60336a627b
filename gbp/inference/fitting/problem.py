"""What a fit keeps, so that more can be asked of it later."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gbp.arrays import Floats, Ints
from gbp.inference.fitting.estimate import Estimate
from gbp.inference.fitting.estimator import Estimator
from gbp.inference.fitting.spec import Spec
from gbp.inference.frame import Frame
from gbp.network import Network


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
        """The frame's rows that count, by taxon and then by value."""
        data = self.frame.responses
        rows = np.flatnonzero(self.frame.seen.any(axis=1))
        taxa = np.array([self.network.labels[v] for v in data.node[rows].tolist()])
        return rows[np.lexsort((*data.values[rows].T, taxa))]

    def digests(self) -> Digests:
        frame = self.frame
        network = self.network
        rows = self.ordered_rows()
        data = frame.responses
        taxa = [network.labels[v] for v in data.node[rows].tolist()]
        samples = [part[rows] for part in frame.samples or ()]
        errors = [] if data.errors is None else [np.einsum("rtt->rt", data.errors[rows])]
        edges = np.column_stack([network.parent, network.child, network.length, network.gamma])
        return Digests(
            data=_digest([data.values[rows], *samples], taxa),
            errors=_digest(errors),
            predictors=_digest([frame.predictors[rows]]),
            network=_digest([edges], network.taxa),
        )


def _digest(arrays: Iterable[Floats | Ints], names: Iterable[str] = ()) -> str:
    """The columns may come in any order. The last bits, which vary by machine, do not count."""
    parts = []
    for array in arrays:
        mantissa, exponent = np.frexp(np.nan_to_num(array, nan=np.finfo(float).tiny))
        rounded = np.ldexp(np.round(mantissa * 2.0**28) / 2.0**28, exponent) + 0.0
        parts += sorted(hashlib.sha256(x.astype("<f8").tobytes()).digest() for x in rounded.T)
    text = "\0".join(names).encode(errors="replace")
    return hashlib.sha256(b"".join([*parts, text])).hexdigest()[:16]
