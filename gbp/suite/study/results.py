"""The tasks' rows, joined into the tidy tables that are written as CSV."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from gbp.arrays import finite_or_none
from gbp.suite.study.design import true_model
from gbp.suite.study.folder import Folder
from gbp.suite.study.rows import Row, column, grouped, pick
from gbp.suite.study.tasks import Task

COLUMNS = {
    "accuracy": "network p k mode replicate energy loglik deviation calibrated iterations "
    "largest_cluster spanning_trees corrected corrected_error corrected_deviation",
    "iterations": "network p k mode data_sets calibrated mean sd most",
    "runtime": "network p k method replicate seconds iterations",
    "fits": "network p k estimator replicate energy loglik deviation error converged evaluations",
    "estimates": "network p k estimator replicate parameter traits mfe ml truth",
    "rms": "network p k estimator parameter traits data_sets mfe_ml mfe_truth ml_truth",
    "surfaces": "network k mu sigma energy loglik",
}

MEAN, RATE, CORRELATION = PARAMETERS = "mu", "log10_rate", "correlation"


@dataclass(frozen=True)
class Results:
    """A finished study.

    Attributes:
        tables: for each name in `COLUMNS`, its rows.
        tasks, resumed: how many tasks there are, and how many were found already done.
    """

    folder: Folder
    tables: dict[str, list[Row]]
    tasks: int
    resumed: int

    def rows(self, table: str, **where: object) -> list[Row]:
        return pick(self.tables[table], **where)


def gather(folder: Folder, done: Sequence[tuple[Task, list[Row]]], resumed: int) -> Results:
    """Label each task's rows, and derive the deviations and summaries."""

    def of(*kinds: str) -> list[Row]:
        return [
            {"network": folder.subjects[task.subject].name} | task.options | row
            for task, rows in done
            if task.kind in kinds
            for row in rows
        ]

    exact = {(row["network"], row["p"], row["replicate"]): row["loglik"] for row in of("loglik")}
    accuracy = [
        _against(row, exact[row["network"], row["p"], row["replicate"]]) for row in of("energy")
    ]
    corrections = {(row["network"], row["p"], row["k"]): row for row in of("correction")}
    accuracy = [
        _corrected(row, corrections[row["network"], row["p"], row["k"]]) for row in accuracy
    ]
    fits = [_against(row, row["ml"]["loglik"]) | {"error": _error(row)} for row in of("fit")]
    estimates = [estimate for row in fits if row["mu"] for estimate in _estimates(row)]
    tables = {
        "accuracy": accuracy,
        "iterations": list(_iterations(accuracy)),
        "runtime": of("time-loopy", "time-exact"),
        "fits": fits,
        "estimates": estimates,
        "rms": list(_rms(estimates)),
        "surfaces": of("surface"),
    }
    tidy = {
        name: [{key: row.get(key) for key in COLUMNS[name].split()} for row in rows]
        for name, rows in tables.items()
    }
    return Results(folder, tidy, len(done), resumed)


def _against(row: Row, loglik: float | None) -> Row:
    """Add the paper's relative deviation, |(FE - LL) / LL|."""
    deviation = None
    if row["energy"] is not None and loglik:
        deviation = finite_or_none(abs((row["energy"] - loglik) / loglik))
    return row | {"loglik": loglik, "deviation": deviation}


def _corrected(row: Row, found: Row) -> Row:
    """Add the corrected energy to a calibrated row of the robust mode."""
    if row["mode"] != "robust" or not row["calibrated"] or found["correction"] is None:
        return row
    corrected = _against({"energy": row["energy"] + found["correction"]}, row["loglik"])
    return row | {
        "corrected": corrected["energy"],
        "corrected_error": found["error"],
        "corrected_deviation": corrected["deviation"],
    }


def _error(fit: Row) -> float | None:
    """The largest difference from ML in mu or in sigma, relative to its own largest entry."""
    if fit["mu"] is None:
        return None
    pairs = [(np.array(fit[key]), np.array(fit["ml"][key])) for key in ("mu", "sigma")]
    return finite_or_none(max(np.abs(mfe - ml).max() / np.abs(ml).max() for mfe, ml in pairs))


def _estimates(fit: Row) -> Iterator[Row]:
    truth = true_model(fit["p"])
    ours, ml = (
        _parameters(fit["mu"], fit["sigma"]),
        _parameters(fit["ml"]["mu"], fit["ml"]["sigma"]),
    )
    for key, value in _parameters(truth.mu, truth.sigma).items():
        yield (
            fit
            | {"parameter": key[0], "traits": key[1]}
            | {
                "mfe": ours[key],
                "ml": ml[key],
                "truth": value,
            }
        )


def _parameters(mu: ArrayLike, sigma: ArrayLike) -> dict[tuple[str, str], float]:
    """What the paper compares: each root value, log rate and correlation."""
    root, rate = np.asarray(mu), np.asarray(sigma)
    traits, spread = range(len(root)), np.sqrt(rate.diagonal())
    found = {(MEAN, f"{i + 1}"): root[i] for i in traits}
    found |= {(RATE, f"{i + 1}"): np.log10(rate[i, i]) for i in traits}
    for i, j in combinations(traits, 2):
        found[CORRELATION, f"{i + 1}&{j + 1}"] = rate[i, j] / spread[i] / spread[j]
    return {key: float(value) for key, value in found.items()}


def _iterations(accuracy: list[Row]) -> Iterator[Row]:
    """Iterations of the data sets that calibrated. The robust mode knows only the most."""
    for rows in grouped(accuracy, "network", "p", "k", "mode").values():
        counts = column(pick(rows, calibrated=True), "iterations")
        summary: Row = {"data_sets": len(rows), "calibrated": len(counts)}
        if len(counts):
            summary["most"] = int(counts.max())
        if len(counts) and rows[0]["mode"] == "paper":
            summary |= {"mean": float(counts.mean()), "sd": float(counts.std(ddof=len(counts) > 1))}
        yield rows[0] | summary


def _rms(estimates: list[Row]) -> Iterator[Row]:
    for rows in grouped(estimates, "estimator", "parameter", "traits").values():
        differences = {
            f"{a}_{b}": float(np.sqrt(np.mean((column(rows, a) - column(rows, b)) ** 2)))
            for a, b in (("mfe", "ml"), ("mfe", "truth"), ("ml", "truth"))
        }
        yield rows[0] | {"data_sets": len(rows)} | differences
