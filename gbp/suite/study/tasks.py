"""A study cut into tasks, each of which depends on nothing but its own description."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from gbp.errors import InputWarning
from gbp.network import Network
from gbp.suite.study import accuracy, estimation, runtime, surfaces
from gbp.suite.study.design import CORRECTED, MODES, Settings, Subject
from gbp.suite.study.rows import Row

_EXPERIMENTS: dict[str, Callable[..., list[Row]]] = {
    "loglik": accuracy.logliks,
    "energy": accuracy.energies,
    "correction": accuracy.corrections,
    "fit": estimation.fits,
    "surface": surfaces.surfaces,
    "time-loopy": runtime.loopy,
    "time-exact": runtime.exact,
}

_SHARED_VALUES = 1_000_000  # nodes x traits x data sets in one pass, which bounds its memory
_QUICK_FITS = 10  # in one task


class Task(NamedTuple):
    """One experiment on some data sets of one network, the `subject`-th of the study."""

    kind: str
    subject: int
    replicates: range
    options: dict[str, Any]

    @property
    def name(self) -> str:
        """Unique in a study, and safe as the name of a file."""
        options = [v if isinstance(v, str) else f"{key}{v}" for key, v in self.options.items()]
        sets = f"r{self.replicates[0]}-{self.replicates[-1]}"
        return "_".join([self.kind, f"n{self.subject}", *options, sets])

    @property
    def timed(self) -> bool:
        return self.kind.startswith("time")


def plan(settings: Settings, subjects: Sequence[Subject]) -> list[Task]:
    """Every task. A network's slow fits come first, so that its other tasks run beside them."""
    tasks: list[Task] = []
    timed = range(settings.timed)
    for n, subject in enumerate(subjects):
        if subject is subjects[-1]:  # of the paper's networks, Müller's
            tasks += _estimation(settings, subject, n)
        for p in settings.traits:
            batches = _batches(settings.replicates, max(_SHARED_VALUES // (subject.nodes * p), 1))
            tasks += [Task("loglik", n, batch, {"p": p}) for batch in batches]
            for k, mode in ((k, mode) for k in subject.ks for mode in MODES):
                tasks += [Task("energy", n, b, {"p": p, "k": k, "mode": mode}) for b in batches]
                tasks.append(Task("time-loopy", n, timed, {"p": p, "k": k, "method": mode}))
            for k in subject.ks:
                tasks.append(Task("correction", n, range(1), {"p": p, "k": k}))
                tasks.append(Task("time-loopy", n, timed, {"p": p, "k": k, "method": CORRECTED}))
            for method in runtime.EXACT_METHODS:
                tasks.append(Task("time-exact", n, timed, {"p": p, "method": method}))
    return tasks


def _estimation(settings: Settings, subject: Subject, n: int) -> Iterator[Task]:
    p, k = max(settings.traits), subject.fit_k
    shares = {
        "paper": _batches(settings.paper_fits, 1),
        "numerical": _batches(settings.numerical_fits, 1),
        "paper-optimiser": _batches(settings.replicates, _QUICK_FITS),
        "closed-form": _batches(settings.replicates, _QUICK_FITS),
    }
    for estimator, batches in shares.items():
        for batch in batches:
            yield Task("fit", n, batch, {"p": p, "k": k, "estimator": estimator})
    yield Task("surface", n, range(1), {"k": k, "points": 7 if settings.quick else 15})


def _batches(count: int, size: int) -> list[range]:
    return [range(i, min(i + size, count)) for i in range(0, count, size)]


def perform(networks: Sequence[Network], seed: int, task: Task) -> tuple[Task, list[Row]]:
    """Run a task, in whatever process."""
    experiment, options = _EXPERIMENTS[task.kind], task.options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the rows record what they would say
        return task, experiment(networks[task.subject], seed, task.replicates, **options)
