"""Fit the prices of the cost model, or check its forecasts on other networks. Linux only.

``fit`` rewrites gbp/propagation/data/prices.json, and ``check`` a table of docs/performance.md.
"""

import benchmarks  # noqa: F401  (pins the threads, so it comes before NumPy)

# isort: split

import argparse
import ctypes
import gc
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from benchmarks import engines
from benchmarks.datasets import case
from benchmarks.scaling import best_seconds, likelihood, require_agreement
from scipy.optimize import nnls
from tables import figure, machine, rewrite, table

import gbp
from gbp.inference.describe import Description
from gbp.propagation.choice import PRICES, Forecast
from gbp.propagation.work import Counts
from gbp.suite import methods
from gbp.suite.timing import timed

NAMES = {"cliquetree": "clique tree", "loopy": "loopy", "cholmod": "CHOLMOD", "dense": "dense"}

# Each network, and its numbers of traits. No network is in both sets.
FITTED = {
    "tree-8": (1, 3, 12),
    "tree-200": (1, 2, 6, 20),
    "tree-2500": (1, 3, 10),
    "tree-60000": (1, 2),
    "star-4000": (1, 4),
    "caterpillar-1500": (1, 3),
    "level3-20-6": (1, 4),
    "level3-400-120": (1, 2, 8),
    "level3-8000-2400": (1, 3),
    "level3-40000-5000": (1,),
    "arg-10-15": (1, 5),
    "arg-15-1500": (1, 3),
    "arg-60-70": (1, 2, 10),
    "arg-250-300": (1, 3, 8),
    "arg-900-100": (1, 4),
    "arg-800-1000": (1, 2, 5),
    "arg-2500-3000": (1, 2),
    "arg-7000-8000": (1,),
    "arg-15000-2000": (1, 2),
    "tight-40-20-24": (1, 4),
    "tight-100-3-200": (1, 3),
    "tight-50-2-600": (1,),
}
HELD_OUT = {
    "muller": (1, 2, 4, 7),
    "tree-25": (1, 5),
    "tree-700": (1, 4, 14),
    "tree-15000": (1, 4),
    "tree-120000": (1,),
    "star-300": (2, 9),
    "caterpillar-6000": (1, 2),
    "level3-6-2": (1, 2),
    "level3-70-20": (1, 6),
    "level3-1500-450": (1, 2, 5),
    "level3-20000-6000": (1, 2),
    "arg-25-10": (1, 3),
    "arg-30-400": (1, 4),
    "arg-40-3000": (1, 2),
    "arg-120-150": (1, 4, 12),
    "arg-400-40": (1, 6),
    "arg-500-600": (1, 3, 6),
    "arg-1500-1800": (1, 2, 3),
    "arg-4000-500": (1, 3),
    "arg-4500-5500": (1,),
    "arg-12000-9000": (1,),
    "tight-300-8-60": (1, 3),
    "tight-1000-1-400": (1, 2),
}

# With more variables the dense method takes seconds and gigabytes, and is far from the fastest.
_MOST_DENSE = 10_000

# Smaller amounts of memory are lost in the allocator's noise, and `info` does not print them.
_FEW_BYTES = 1e7


@dataclass(frozen=True)
class Trial:
    """One problem: what `info` says of it, and each method's counts and measured costs."""

    described: Description
    counts: dict[str, Counts]
    measured: dict[str, Forecast]


def _status(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def _added_bytes(run: Callable[[], object]) -> int:
    """How far the resident memory rises during the call."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = _status("VmRSS")
    run()
    return _status("VmHWM") - before


def _first_value(method: str, task: methods.Task) -> float:
    """What `compare` times."""
    return methods.evaluate(method, task if method in methods.BASELINES else task.rebuilt()).loglik


def trial(name: str, p: int) -> Trial:
    problem = case(name, "ou", p)
    described = gbp.describe(problem.network, p)
    task = methods.make_task(problem.network, problem.traits, problem.model)
    values, measured = {}, {}
    for method in NAMES:
        if method == "dense" and problem.network.n_nodes * p > _MOST_DENSE:
            continue
        methods.prepare(method, task)
        values[method], job = likelihood(NAMES[method], problem, described.k)
        again = best_seconds({method: job})[method]
        del job
        run = partial(_first_value, method, task)
        measured[method] = Forecast(timed(run)[1], again, _added_bytes(run))
    require_agreement(values, (name, p))
    graph = engines.cluster_graph(problem.network, described.k)
    print(name, f"p = {p}:", *(f"{m} {figure(c.seconds)} s" for m, c in measured.items()))
    return Trial(described, engines.work(problem).of_each_method(graph), measured)


def _fitted(design: np.ndarray, costs: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Prices of at least zero, with the least squared error relative to `scale`."""
    unit = (design / scale[:, None]).max(axis=0).clip(1e-300)
    return nnls(design / scale[:, None] / unit, costs / scale)[0] / unit


def _prices(counts: Sequence[Counts], measured: Sequence[Forecast]) -> dict[str, Counts]:
    """One method's. A first value costs what a further one does, and its planning."""
    names = list(dict.fromkeys(name for row in counts for name in row))
    design = np.array([[row.get(name, 0.0) for name in names] for row in counts])
    first, again, memory = np.array(measured).T
    of_again = _fitted(design, again, again)
    of_first = of_again + _fitted(design, first - design @ of_again, first)
    found = Forecast(of_first, of_again, _fitted(design, memory, np.maximum(memory, _FEW_BYTES)))
    return {
        field: {name: float(f"{x:.2g}") for name, x in zip(names, prices, strict=True) if x > 0}
        for field, prices in found._asdict().items()
    }


def fit(trials: Sequence[Trial]) -> None:
    prices = {}
    for method in NAMES:
        ran = [one for one in trials if method in one.measured]
        prices[method] = _prices([x.counts[method] for x in ran], [x.measured[method] for x in ran])
    PRICES.write_text(json.dumps(prices, indent=2) + "\n", encoding="utf-8")


def _within_three(trials: Sequence[Trial], method: str, field: str) -> str:
    floor = _FEW_BYTES if field == "bytes" else 0.0
    pairs = [
        (one.described.forecasts[method][field], getattr(one.measured[method], field))
        for one in trials
        if method in one.measured
    ]
    factors = np.array([max(*pair, floor) / max(min(pair), floor) for pair in pairs])
    return f"{np.sum(factors <= 3)} of {len(factors)}; at worst {factors.max():.1f}"


def _lag(one: Trial, method: str) -> float:
    """A method's time for a first value, over that of the fastest."""
    seconds = {name: cost.seconds for name, cost in one.measured.items()}
    return seconds.get(method, np.inf) / min(seconds.values())


def check(trials: Sequence[Trial]) -> str:
    rows = (
        [NAMES[method], *(_within_three(trials, method, field) for field in Forecast._fields)]
        for method in NAMES
    )
    header = ["Within a factor of 3", "First value", "Each further value", "Memory"]
    lags = np.array([_lag(one, one.described.recommended) for one in trials])
    always = np.array([_lag(one, "cliquetree") for one in trials])
    return (
        f"{table(header, rows)}\n"
        f"The recommended method is within 1.5 times the fastest on {np.sum(lags <= 1.5)} of "
        f"{len(trials)} problems, and at worst {lags.max():.1f} times. Always to choose the clique "
        f"tree would be so on {np.sum(always <= 1.5)}, and at worst {always.max():.1f} times.\n\n"
        f"{machine('forecasts.py check')}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["fit", "check"])
    task = parser.parse_args().task
    problems = FITTED if task == "fit" else HELD_OUT
    trials = [trial(name, p) for name, traits in problems.items() for p in traits]
    if task == "fit":
        fit(trials)
    else:
        print(text := check(trials))
        rewrite("forecasts", text)


if __name__ == "__main__":
    main()
