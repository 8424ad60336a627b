"""Summaries of a study, as rows of text under their headings."""

from collections.abc import Iterable

import numpy as np

from gbp.suite.study.design import CORRECTED, MODES
from gbp.suite.study.estimation import ESTIMATORS
from gbp.suite.study.results import Results
from gbp.suite.study.rows import Row, column, grouped, pick

Table = list[dict[str, str]]

GOOD = 0.05
"""The paper calls a fit good if its maximum is within this fraction of the ML one."""

SAME = 1e-5
"""Estimates this close to the ML ones count as the same."""

NOT_RUN = "not run"


def mean_deviations(results: Results, network: str, p: int, mode: str) -> dict[int, float]:
    """For each k. It is infinite if an energy is undefined, and NaN with no exact value."""
    value = "energy"
    deviation = "deviation"
    if mode == CORRECTED:
        mode = "robust"
        value = "corrected"
        deviation = "corrected_deviation"
    groups = grouped(results.rows("accuracy", network=network, p=p, mode=mode), "k")
    return {
        k: np.inf if pick(rows, **{value: None}) else float(column(rows, deviation).mean())
        for (k,), rows in groups.items()
    }


def mean_times(results: Results, network: str, p: int, method: str) -> dict[int | None, float]:
    """Seconds for each k, or for the key None if the method is exact."""
    groups = grouped(results.rows("runtime", network=network, p=p, method=method), "k")
    return {k: float(column(rows, "seconds").mean()) for (k,), rows in groups.items()}


def holds_from(holds: dict[int, bool]) -> str:
    """The least k from which something holds at every k that was tried."""
    failing = max((k for k, ok in holds.items() if not ok), default=0)
    return str(min((k for k in holds if k > failing), default="none"))


def figure(value: float | None) -> str:
    """A number to two or three digits."""
    if value is None or np.isnan(value):
        return "n/a"
    if np.isinf(value):
        return "undefined"
    return f"{value:.3g}" if value == 0 or 0.01 <= abs(value) < 999 else f"{value:.1e}"


def span(values: Iterable[float]) -> str:
    """The range of some numbers."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(map(figure, ordered[:1] + ordered[-1:]))) or NOT_RUN


def iterations(row: Row) -> str:
    """A row of the table of iterations, with how many calibrated if not all did."""
    if not row["calibrated"]:
        return "none calibrated"
    text = f"{row['mean']:.2f} ± {row['sd']:.2f}" if row["mean"] else f"at most {row['most']}"
    some = row["calibrated"] < row["data_sets"]
    return text + f" ({row['calibrated']} of {row['data_sets']})" * some


def count_within(fits: list[Row], key: str, bound: float) -> str:
    """How many of these fits have `key` below a bound."""
    return f"{(column(fits, key) < bound).sum()} of {len(fits)}" if fits else NOT_RUN


def choices(results: Results) -> Table:
    """For each network and number of traits, the k that the robust mode needs."""
    table = []
    for subject in results.folder.subjects:
        for p in results.folder.settings.traits:
            deviations = mean_deviations(results, subject.name, p, "robust")
            times = mean_times(results, subject.name, p, "robust")
            exact = mean_times(results, subject.name, p, "cliquetree").get(None)
            best = min(
                (k for k, d in deviations.items() if d < 0.01), key=times.__getitem__, default=None
            )
            row = {"Network": subject.name, "p": str(p), "k*": str(subject.kstar or "large")}
            for share in (0.1, 0.01):
                least = holds_from({k: d < share for k, d in deviations.items()})
                known = not np.isnan([*deviations.values()]).all()
                row[f"Within {share:.0%} from k"] = least if known else "n/a"
            row["Fastest k within 1%"] = str(best or "n/a")
            row["Its ms"] = figure(1000 * times[best] if best else None)
            row["Exact ms"] = figure(exact and 1000 * exact)
            table.append(row)
    return table


def by_k(results: Results, network: str, p: int) -> Table:
    """Each mode's deviation, iterations and time, at every k."""
    table: dict[int, dict[str, str]] = {}
    for mode in MODES:
        deviations = mean_deviations(results, network, p, mode)
        times = mean_times(results, network, p, mode)
        for row in results.rows("iterations", network=network, p=p, mode=mode):
            table.setdefault(k := row["k"], {"k": str(k)}).update(
                {
                    f"Deviation, {mode}": figure(deviations[k]),
                    f"Iterations, {mode}": iterations(row),
                    f"ms, {mode}": figure(1000 * times[k]),
                }
            )
    times = mean_times(results, network, p, CORRECTED)
    for k, deviation in mean_deviations(results, network, p, CORRECTED).items():
        table[k][f"Deviation, {CORRECTED}"] = figure(deviation)
        table[k][f"ms, {CORRECTED}"] = figure(1000 * times[k])
    return [*table.values()]


def estimators(results: Results) -> Table:
    """How near each way to the MFE comes to the ML estimates."""
    table = []
    for name, title in ESTIMATORS.items():
        if not (fits := results.rows("fits", estimator=name)):
            continue
        errors = np.nan_to_num(column(fits, "error"), nan=np.inf, posinf=np.inf)
        table.append(
            {
                "MFE by": title,
                "Data sets": str(len(fits)),
                f"Maximum within {GOOD:.0%}": count_within(fits, "deviation", GOOD),
                "Estimates within 1e-5": count_within(fits, "error", SAME),
                "Median error": figure(float(np.median(errors))),
                "Largest error": figure(errors.max()),
                "Evaluations": span(row["evaluations"] for row in fits if row["evaluations"]),
            }
        )
    return table


def gap(results: Results) -> str:
    """FE - LL over the surfaces' grid."""
    if not (rows := results.rows("surfaces")):
        return NOT_RUN
    gaps = column(rows, "energy") - column(rows, "loglik")
    if np.isnan(gaps).any():
        return "not calibrated"
    return f"{gaps.mean():.4f}, with a range of {np.ptp(gaps):.0e}"
