"""Write a study's CSV files, figures and report. Nothing in them is typed by hand."""

import re
from collections.abc import Iterator

from gbp.io import replace_file, write_csv
from gbp.suite.study import summary
from gbp.suite.study.figures import draw_figures
from gbp.suite.study.published import iterations_side_by_side, side_by_side
from gbp.suite.study.results import COLUMNS, Results

_METHOD = """\
Traits were simulated under Brownian motion: {replicates:,} data sets for each network and each \
number of traits p, with seed {seed}. The deviation is the mean of |(FE - LL) / LL| at the true \
parameters, where FE is the factored energy, an approximation, and LL the exact log-likelihood. \
Paper mode stops after 50 iterations. A robust iteration is one sweep, and costs less. The \
corrected energy is the robust mode's with its loop correction, and is an approximation too.

Times are for single data sets (the mean of {timed}), each run alone, on one thread, after an \
untimed run. They use the general path, with no shortcut for Brownian motion, and hold only for \
the machine that ran the study. An exact method that cannot apply, or would take over 10 s, is \
left out."""

_FITS = """\
Maximum factored energy (MFE) against maximum likelihood (ML) on {network}, with p = {p} and \
k = {k}. The ML estimates come from the dense closed form. The error is the largest difference in \
the root or in the rate matrix, relative to its own largest entry. The paper's whole procedure \
ran on {paper_fits} of the data sets (`--paper-fits`), and our optimiser on {numerical_fits} \
(`--numerical-fits`). The closed form assumes Theorem 1, so its row is no evidence for it."""


def write_outputs(results: Results) -> list[str]:
    """Write everything that is made from the tasks. Returns the names of the files."""
    folder = results.folder.path
    for name, rows in results.tables.items():
        write_csv(folder / f"{name}.csv", COLUMNS[name].split(), (row.values() for row in rows))
    figures = draw_figures(results)
    pages = {"report.md": _report(results, figures)}
    if not results.folder.settings.own:
        pages["comparison.md"] = _comparison(results)
    for name, blocks in pages.items():
        with replace_file(folder / name) as stream:
            stream.write("\n\n".join(blocks) + "\n")
    return [*pages, *(f"{name}.csv" for name in results.tables), *figures]


def _report(results: Results, figures: dict[str, str]) -> Iterator[str]:
    settings, subjects = results.folder.settings, results.folder.subjects
    yield "# " + (
        f"Choosing k for {_text(subjects[0].name)}" if settings.own else "The paper's study"
    )
    if settings.quick:
        yield "**This is a reduced study** (`--quick`), with few data sets and few values of k."
    yield _METHOD.format(timed=settings.timed, **vars(settings))
    if settings.own:
        for p in settings.traits:
            yield f"## Each k, with p = {p}"
            yield _table(summary.by_k(results, subjects[0].name, p))
        yield "## Estimation"
        yield from _fits(results)
        yield f"FE - LL over the surfaces, a constant by Theorem 1: {summary.gap(results)}."
    else:
        yield "## Beside the published results"
        yield (
            'These are from Teo and Ané, "Adapting cluster graphs for inference of continuous '
            'trait evolution on phylogenetic networks". Our cluster graphs break ties in other '
            "ways, so thresholds in k move. The manual's study page explains the differences."
        )
        yield from _comparison(results)
    yield "## The k that the robust mode needs"
    yield _table(summary.choices(results))
    yield "## Figures"
    yield from (f"![{_text(title)}]({name})" for name, title in figures.items())


def _comparison(results: Results) -> Iterator[str]:
    """The tables that the manual includes."""
    settings = results.folder.settings
    yield (
        f"Over {settings.replicates:,} data sets with seed {settings.seed}. Ranges run over k and "
        "p, or over the traits. Estimation is on Müller's network, with p = 4 and k = 11."
    )
    if settings.ks or settings.quick:
        tried = ", ".join(map(str, results.folder.subjects[-1].ks))
        yield f"This is not the paper's grid: on Müller's network, k was {tried}."
    yield _table(side_by_side(results))
    yield "Iterations to calibration on Müller's network, as mean ± standard deviation:"
    yield _table(iterations_side_by_side(results))
    yield from _fits(results)


def _fits(results: Results) -> Iterator[str]:
    if not (fits := results.rows("fits")):
        yield "Nothing was estimated: there are too few taxa, or too many for the dense ML."
        return
    about = fits[0] | vars(results.folder.settings) | {"network": _text(fits[0]["network"])}
    yield _FITS.format(**about)
    yield _table(summary.estimators(results))


def _table(table: summary.Table) -> str:
    rows = [[*table[0]], ["---"] * len(table[0]), *([*row.values()] for row in table)]
    return "\n".join(f"| {' | '.join(map(_text, row))} |" for row in rows)


def _text(text: str) -> str:
    """Text that Markdown will not read as markup."""
    return re.sub(r"([\\`*_\[\]<>|&$#~])", r"\\\1", text)
