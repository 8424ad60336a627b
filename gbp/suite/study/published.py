"""The results that Teo and Ané report, each beside the same measure of this study."""

from collections.abc import Callable, Iterator
from functools import partial

from gbp.suite.study import summary
from gbp.suite.study.design import FIT_K, MODES
from gbp.suite.study.networks import LIPSON, MULLER, SIKORA
from gbp.suite.study.results import CORRELATION, MEAN, RATE, Results
from gbp.suite.study.rows import column
from gbp.suite.study.summary import NOT_RUN, Table, holds_from, span

SIZES = {SIKORA: "13, 6, 5", LIPSON: "12, 12, 7", MULLER: "40, 358, 54"}
KSTAR = 54
ITERATIONS = {
    35: ("43.18 ± 3.40", "46.38 ± 1.65"),
    40: ("24.69 ± 1.65", "26.99 ± 1.40"),
    45: ("13.34 ± 0.84", "13.99 ± 0.17"),
    50: ("7 ± 0.67", "7.66 ± 0.48"),
    51: ("5.85 ± 0.36", "6.02 ± 0.14"),
    52: ("5.62 ± 0.51", "5.98 ± 0.14"),
    53: ("4.18 ± 0.39", "4.62 ± 0.49"),
    54: ("2", "2"),
}
"""The paper's table of iterations on Müller's network, for p = 1 and p = 4."""

Line = tuple[str, str, Callable[[str], str]]
"""A result, its published value, and how to measure it in a mode."""


def side_by_side(results: Results) -> Table:
    """Every published result. A network of the user's own has none."""
    if results.folder.settings.own:
        return []
    measure = _Measures(results)
    return [
        {"Result": result, "Published": published}
        | {f"{mode.capitalize()} mode": ours(mode) for mode in MODES}
        for lines in (_small_networks, _muller, _estimation)
        for result, published, ours in lines(measure)
    ]


def iterations_side_by_side(results: Results) -> Table:
    """The paper's table. Its last four rows are matched by their distance from k*."""
    if results.folder.settings.own:
        return []
    measure, table = _Measures(results), []
    for k, published in ITERATIONS.items():
        ours = k if k <= KSTAR - 4 else measure.kstar[MULLER] - (KSTAR - k)
        row = {"k, published": str(k), "k, here": str(ours)}
        if ours > measure.kstar[MULLER]:
            row["k, here"] = "above k*"
        for p, value in zip((1, 4), published, strict=True):
            row[f"Published, p = {p}"] = value
            row |= {
                f"{m.capitalize()} mode, p = {p}": measure.sweeps(MULLER, p, ours, m) for m in MODES
            }
        table.append(row)
    return table


class _Measures:
    """Each takes the mode last, and gives text."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.subjects = {subject.name: subject for subject in results.folder.subjects}
        self.kstar = {name: subject.kstar or 0 for name, subject in self.subjects.items()}
        self.fit_k = self.subjects[MULLER].fit_k

    def size(self, network: str, _: str) -> str:
        subject = self.subjects[network]
        return f"{subject.tips}, {subject.level}, {subject.kstar}"

    def deviation(self, network: str, exact: bool, mode: str) -> str:
        return span(
            deviation
            for p in self.results.folder.settings.traits
            for k, deviation in summary.mean_deviations(self.results, network, p, mode).items()
            if (k == self.kstar[network]) == exact
        )

    def diverged(self, p: int, mode: str) -> str:
        deviations = summary.mean_deviations(self.results, MULLER, p, mode)
        return _listed([k for k, d in deviations.items() if d > 1]) if deviations else NOT_RUN

    def within(self, p: int, share: float, mode: str) -> str:
        deviations = summary.mean_deviations(self.results, MULLER, p, mode)
        return holds_from({k: d < share for k, d in deviations.items()}) if deviations else NOT_RUN

    def calibrated(self, network: str, mode: str) -> str:
        rows = self.results.rows("iterations", network=network, mode=mode)
        failing = {row["k"] for row in rows if row["calibrated"] < row["data_sets"]}
        return holds_from({row["k"]: row["k"] not in failing for row in rows})

    def sweeps(self, network: str, p: int, k: int, mode: str) -> str:
        rows = self.results.rows("iterations", network=network, p=p, k=k, mode=mode)
        return summary.iterations(rows[0]) if rows else NOT_RUN

    def trees(self, mode: str) -> str:
        rows = self.results.rows("accuracy", network=MULLER)
        counts = (row["spanning_trees"] for row in rows if row["k"] <= 20)
        return span(counts) if mode == "paper" else "uses none"

    def fastest(self, network: str, p: int, mode: str) -> str:
        if not (times := summary.mean_times(self.results, network, p, mode)):
            return NOT_RUN
        k = min(times, key=times.__getitem__)
        return "k*" if k == self.kstar[network] else str(k)

    def time_ratio(self, k: int, other: int, mode: str) -> str:
        times = summary.mean_times(self.results, MULLER, 4, mode)
        return f"{times[k] / times[other]:.2f}" if {k, other} <= times.keys() else NOT_RUN

    def fits(self, key: str, bound: float, mode: str) -> str:
        """Of the numerical fits. Those in closed form assume Theorem 1, and could not fail."""
        rows = self.results.rows("fits", **_fit(mode, robust="numerical"))
        return summary.count_within(rows, key, bound)

    def rms(self, parameter: str, key: str, mode: str) -> str:
        rows = self.results.rows("rms", parameter=parameter, **_fit(mode, robust="closed-form"))
        count = f" (N = {rows[0]['data_sets']})" if rows else ""
        return span(column(rows, key)) + count

    def gap(self, mode: str) -> str:
        return summary.gap(self.results) if mode == "robust" else NOT_RUN


def _fit(mode: str, robust: str) -> dict[str, object]:
    return {"p": 4, "k": FIT_K, "estimator": "paper" if mode == "paper" else robust}


def _listed(ks: list[int]) -> str:
    return ", ".join(map(str, ks)) or "none"


def _small_networks(m: _Measures) -> Iterator[Line]:
    for name in SIKORA, LIPSON:
        yield f"{name}: tips, level, k*", SIZES[name], partial(m.size, name)
        yield f"{name}: deviation below k*", "just under 1e-3", partial(m.deviation, name, False)
        yield f"{name}: deviation at k*", "under 1e-12", partial(m.deviation, name, True)
        yield f"{name}: all calibrate from k", "3", partial(m.calibrated, name)
        for p in 1, 4:
            yield f"{name}, p = {p}: fastest k", "k*", partial(m.fastest, name, p)
    for k, published in (4, "7.87 ± 0.32"), (5, "11.22 ± 0.44"):
        yield f"Lipson, p = 4: iterations at k = {k}", published, partial(m.sweeps, LIPSON, 4, k)


def _muller(m: _Measures) -> Iterator[Line]:
    yield "Müller: tips, level, k*", SIZES[MULLER], partial(m.size, MULLER)
    for p, one_percent in (1, "25"), (4, "20"):
        yield f"Müller, p = {p}: deviation over 100% at k", "3 to 9", partial(m.diverged, p)
        yield f"Müller, p = {p}: under 10% from k", "11", partial(m.within, p, 0.1)
        yield f"Müller, p = {p}: under 1% from k", one_percent, partial(m.within, p, 0.01)
    yield "Müller: deviation at k*", "a sharp drop", partial(m.deviation, MULLER, True)
    yield "Müller: all calibrate from k", "35", partial(m.calibrated, MULLER)
    yield "Müller: spanning trees, up to k = 20", "2 to 3", m.trees
    yield "Müller, p = 1: fastest k", "k*", partial(m.fastest, MULLER, 1)
    at_kstar = partial(m.time_ratio, FIT_K, m.kstar[MULLER])
    yield "Müller, p = 4: time at k = 11 over that at k*", "under 1", at_kstar
    yield "Müller, p = 4: time at k = 18 over that at 16", "a jump", partial(m.time_ratio, 18, 16)


def _estimation(m: _Measures) -> Iterator[Line]:
    yield "MFE within 5% of the ML maximum", "67 of 100", partial(m.fits, "deviation", summary.GOOD)
    yield "MFE estimates within 1e-5 of ML", "not given", partial(m.fits, "error", summary.SAME)
    for parameter, title, ml, mfe in (
        (MEAN, "root values", "over 28", "over 28"),
        (RATE, "log rates", "0.09 to 0.11", "1.18 to 2.79"),
        (CORRELATION, "correlations", "0.03 to 0.13", "0.52 to 0.73"),
    ):
        yield f"RMSE of ML {title}", ml, partial(m.rms, parameter, "ml_truth")
        yield f"RMSE of MFE {title}", mfe, partial(m.rms, parameter, "mfe_truth")
    yield f"Theorem 1: FE - LL at k = {m.fit_k}, p = 1", "a constant", m.gap
