"""Make the conformance suite: ``python -m validation.make_cases``. It takes a few minutes.

Each case is seeded by its id, so adding one changes no other. The engine plays no part.
"""

import sys
import zlib
from contextlib import suppress
from itertools import count

import numpy as np

from baselines.precise import Precise
from gbp.suite.cases import SHIPPED, format_cases
from gbp.suite.problems import Plain, newick
from validation.best_fit import NotInterior, best_fit
from validation.bethe_energy import Ambiguous, bethe_energy
from validation.recipes import Problem, Recipe, recipes
from validation.structure import structure

DIGITS = 100
SOURCES = {
    "loglik": f"mpmath, dense covariance, {DIGITS} digits",
    "ancestral": f"mpmath, dense covariance, {DIGITS} digits",
    "fit": "mpmath, Newton's method on the dense profile likelihood, 60 digits",
    "energy": "mpmath, loopy propagation of precisions, 40 digits",
    "structure": "networkx",
}


class NearZero(ValueError):
    """An answer is so near zero that a relative tolerance would test nothing but luck."""


def make_case(name: str, recipe: Recipe) -> Plain:
    """Draw from a recipe until the problem has one clear answer."""
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    for attempt in count():
        if attempt == 100:
            raise RuntimeError(f"{name}: no draw has a clear answer")
        with suppress(NotInterior, Ambiguous, NearZero):
            expect = answer(problem := recipe(rng))
            break
    case: Plain = {"id": name, "source": SOURCES[problem.task], "network": newick(problem.edges)}
    if problem.columns:
        case["traits"] = problem.columns
    return case | {
        "task": problem.task,
        **problem.arguments,
        "expect": expect,
        "rtol": problem.rtol,
    }


def answer(problem: Problem) -> Plain:
    edges, columns, params = problem.edges, problem.columns, problem.arguments.get("params", {})
    if problem.task == "structure":
        return structure(edges)
    if problem.task == "ancestral":
        return {"nodes": _checkable(Precise(edges, columns, DIGITS).nodes(params))}
    if problem.task == "loglik":
        expect: Plain = {"loglik": Precise(edges, columns, DIGITS)(params)}
    elif problem.task == "fit":
        expect = best_fit(edges, columns, problem.arguments)
    else:
        expect = bethe_energy(edges, columns, params)
    for key in expect.keys() - {"nodes"}:
        size = np.abs(expect[key])
        if ((size < 0.01) & ((size > 0) | (key == "gap"))).any():
            raise NearZero(key)
    return expect


def _checkable(nodes: Plain) -> Plain:
    """Leave out a node's means or variances if one is zero: only exact zero would match it."""
    kept = {
        name: {key: values for key, values in state.items() if all(values)}
        for name, state in nodes.items()
    }
    return {name: state for name, state in kept.items() if state}


def main() -> None:
    cases = []
    for name, recipe in recipes().items():
        print(name, file=sys.stderr)
        cases.append(make_case(name, recipe))
    SHIPPED.write_text(format_cases(cases), encoding="utf-8")
    print(f"Wrote {len(cases)} cases to {SHIPPED}")


if __name__ == "__main__":
    main()
