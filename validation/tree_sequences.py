"""Run ``phylogbp compare`` on tree sequences that msprime simulates.

    python -m validation.tree_sequences [SEEDS]

Each must be read, and its exact methods must agree. The status is 1 if any fails.
"""

import contextlib
import io
import json
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import msprime
import numpy as np

from gbp.cli import main as phylogbp

_POPULATION = {
    "samples": 10,
    "population_size": 10_000,
    "sequence_length": 50_000,
    "recombination_rate": 1e-8,
}
KINDS: dict[str, dict[str, Any]] = {
    "default": _POPULATION,
    "full ARG": _POPULATION | {"record_full_arg": True},
    "full ARG, high rate": _POPULATION | {"record_full_arg": True, "recombination_rate": 5e-8},
}
"""The arguments of `msprime.sim_ancestry` for each kind of simulation."""


class Outcome(NamedTuple):
    """Whether `compare` passed, its exact methods' relative spread, and its standard error."""

    passed: bool
    spread: float
    remarks: str


def run(kind: str, seed: int, folder: Path) -> Outcome:
    """Simulate one tree sequence and two traits, and compare the methods at estimated rates."""
    sequence = msprime.sim_ancestry(**KINDS[kind], random_seed=seed)
    network = folder / "simulated.trees"
    sequence.dump(network)
    values = np.random.default_rng(seed).normal(size=(sequence.num_samples, 2))
    rows = [f"{node},{x},{y}\n" for node, (x, y) in zip(sequence.samples(), values, strict=True)]
    table = folder / "traits.csv"
    table.write_text("taxon,x,y\n" + "".join(rows))

    output = io.StringIO()
    remarks = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(remarks):
        status = phylogbp(["compare", str(network), str(table), "--json"])
    if not output.getvalue():
        return Outcome(False, np.nan, remarks.getvalue())
    methods = json.loads(output.getvalue())["methods"]
    exact = [methods[name].get("loglik") for name in methods if name != "loopy"]
    exact = [value for value in exact if value is not None]
    spread = float(np.ptp(exact) / np.abs(exact).max()) if exact else np.nan
    return Outcome(status == 0 and len(exact) > 1, spread, remarks.getvalue())


def main(n_seeds: int = 40) -> int:
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        for kind in KINDS:
            outcomes = [run(kind, seed, Path(folder)) for seed in range(1, n_seeds + 1)]
            for seed, outcome in enumerate(outcomes, 1):
                if not outcome.passed:
                    print(f"{kind}, seed {seed}, failed:\n{outcome.remarks}")
            passed = sum(outcome.passed for outcome in outcomes)
            several = sum("one new root" in outcome.remarks for outcome in outcomes)
            spread = np.max([outcome.spread for outcome in outcomes])
            print(
                f"{kind}: {passed} of {n_seeds} pass; {several} have several roots; "
                f"the exact methods differ by at most {spread:.0e} (relative)",
                flush=True,
            )
            failures += n_seeds - passed
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
