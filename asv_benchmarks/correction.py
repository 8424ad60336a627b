"""Time the corrected loopy value on two large ARGs, planning included, and CHOLMOD on the smaller.

Each runs in a process of its own, after its kernels are loaded, under Brownian motion with one
trait. Making the network and the data is not timed. A missed target is only reported.
"""

import benchmarks  # noqa: F401  (pins the threads, so it comes before NumPy)

# isort: split

import argparse
import json
import os
from pathlib import Path
from time import perf_counter

from benchmarks.cholmod import Cholmod
from benchmarks.datasets import Case, case
from benchmarks.timing import run_python

import gbp

WARM_UP = "arg-2000-2400"
LARGE = "arg-30000-36000"
HUGE = "arg-100000-120000"


def _corrected(problem: Case) -> dict:
    start = perf_counter()
    value = gbp.loglik(problem.network, problem.traits, problem.model, method="loopy", correct=True)
    return {"seconds": perf_counter() - start, "value": value, "error": value.error}


def _in_own_process(network: str) -> dict:
    here = Path(__file__).resolve().parent
    path = os.pathsep.join(map(str, (here, here.parent)))
    _, peak, output = run_python(__file__, "--only", network, PYTHONPATH=path)
    found = json.loads(output)
    print(
        f"{network}: {found['value']:.3f} with a stated error of {found['error']:.3f}, in "
        f"{found['seconds']:.1f} s and {peak / 2**30:.2f} GB",
        flush=True,
    )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", metavar="NETWORK", help="print one corrected value, as JSON")
    if network := parser.parse_args().only:
        _corrected(case(WARM_UP, "bm"))
        problem = case(network, "bm")
        gbp.loglik(problem.network, problem.traits, problem.model, method="loopy")  # more kernels
        print(json.dumps(_corrected(problem)))
        return
    large = _in_own_process(LARGE)
    huge = _in_own_process(HUGE)
    print(f"The larger takes {huge['seconds'] / large['seconds']:.1f} times as long (target: 5)")
    cholmod = Cholmod(case(LARGE, "bm"))
    mode, seconds = cholmod.with_analysis()
    print(f"CHOLMOD ({mode}) on the smaller: {cholmod.loglik:.3f}, in {seconds:.1f} s")
    print(f"The true error is {abs(large['value'] - cholmod.loglik):.3f} (target: 0.2)")
    print(f"The corrected value takes {large['seconds'] / seconds:.2f} of that time (target: 0.5)")


if __name__ == "__main__":
    main()
