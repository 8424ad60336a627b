"""A regression's data, with its mean and the 95% confidence band of that."""

import textwrap
from typing import Any

import numpy as np

from gbp.analysis.prediction import has_more_than_terms, predict_at
from gbp.analysis.table import caveats
from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.inference import terms
from gbp.inference.fitting import Fit
from gbp.io.files import FilePath
from gbp.io.tables.factors import Factor
from gbp.models.checks import one_of
from gbp.plots.canvas import COLOURS, as_label, canvas, figure_of, label_axes
from gbp.plots.diagnostics import dots

_STEPS = 60
_MARKERS = "os^Dv<>P"


class _Regression:
    """One response of a fit, with the columns that predict it, in the rows that were used."""

    def __init__(self, fit: Fit, trait: str | None) -> None:
        frame = fit.require_problem().frame
        if frame.formula is None or not frame.formula.terms:
            raise InputError("this fit has no predictor to plot against: see residuals().plot()")
        self.fit = fit
        self.trait = fit.traits[0] if trait is None else trait
        one_of(self.trait, fit.traits, "trait")
        used = np.flatnonzero(frame.seen.any(axis=1))
        self.y = frame.responses.values[used, fit.traits.index(self.trait)]
        levels = frame.variables.levels or {}
        self.variables = terms.predictors_of(frame.formula, frame.rows, levels)
        self.numbers: dict[str, Floats] = {}
        self.factors: dict[str, Factor] = {}
        for x, own in self.variables.items():
            if isinstance(own, Factor):
                self.factors[x.columns[0]] = own.with_levels(levels[x.name]).take(used)
            else:
                self.numbers |= {name: frame.rows.numbers(name)[used] for name in x.columns}
        for name in self.factors:
            self.numbers.pop(name, None)
        self.typical: dict[str, Any] = {x: float(np.median(own)) for x, own in self.numbers.items()}
        self.typical |= {name: own.levels[0] for name, own in self.factors.items()}

    def band(self, given: dict[str, Any]) -> Floats:
        """(3, values) the mean and its limits where some columns vary, and the rest are typical."""
        n = max(map(len, given.values()))
        table = predict_at(self.fit, {x: [value] * n for x, value in self.typical.items()} | given)
        own = np.array(table["trait"]) == self.trait
        return np.array([table[key] for key in ("mean", "lower", "upper")], dtype=float)[:, own]

    def scale(self, column: str) -> tuple[str, Any]:
        """The one transform of a column that the formula has, or else the column itself."""
        uses = [x for x in self.variables if column in x.columns]
        if len(uses) == 1 and uses[0].columns == (column,):
            return uses[0].name, lambda values: uses[0].evaluate({column: values})
        return column, lambda values: values


def draw_regression(
    fit: Fit, x: str | None, by: str | None, trait: str | None, path: FilePath | None, ax: Any
) -> Any:
    """Lines against a numeric column, or means against a factor, for each level of `by`."""
    data = _Regression(fit, trait)
    columns = [*data.numbers, *data.factors]
    spelt = {variable.name: variable.columns[0] for variable in data.variables}
    x = columns[0] if x is None else spelt.get(x, x)
    one_of(x, columns, "the predictor to plot against")
    others = [name for name in data.factors if name != x]
    if by is None:
        by = next((name for name in others if len(data.factors[name].levels) <= len(COLOURS)), None)
    else:
        one_of(by := spelt.get(by, by), others, "the factor to colour by")
    groups = data.factors[by] if by else Factor(("",), np.zeros(len(data.y), dtype=np.int64))
    with canvas(path, ax, (6.4, 4.4)) as (axes,):
        handles = []
        for g, level in enumerate(groups.levels):
            own = groups.codes == g
            colour = COLOURS[g % len(COLOURS)]
            given = {by: level} if by else {}
            if x in data.numbers:
                across = _draw_line(axes, data, x, own, given, colour)
            else:
                slot = (g + 0.5) / len(groups.levels) - 0.5, 1 / len(groups.levels)
                across = _draw_means(axes, data, x, own, given, colour, slot)
            style = {"color": colour, "marker": _MARKERS[g % len(_MARKERS)], **dots(len(data.y))}
            handles.append(axes.scatter(across, data.y[own], **style))
        if by:
            place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
            axes.legend(handles, map(as_label, groups.levels), title=as_label(by), **place)
        label_axes(axes, data.scale(x)[0] if x in data.numbers else x, data.trait)
        axes.set_title(_caption(data, x, by), size=8, color="0.3", loc="left")
    return figure_of(axes)


def _draw_line(
    axes: Any, data: _Regression, x: str, own: Any, given: dict[str, str], colour: str
) -> Floats:
    """Returns the places of the group's points."""
    values = data.numbers[x][own]
    _, transform = data.scale(x)
    grid = np.union1d(
        np.linspace(values.min(), values.max(), _STEPS),
        np.quantile(values, np.linspace(0, 1, _STEPS)),
    )
    mean, lower, upper = data.band({x: grid} | {name: [v] * len(grid) for name, v in given.items()})
    axes.fill_between(transform(grid), lower, upper, color=colour, alpha=0.13, linewidth=0)
    axes.plot(transform(grid), mean, color=colour)
    return np.asarray(transform(values))


def _draw_means(
    axes: Any,
    data: _Regression,
    x: str,
    own: Any,
    given: dict[str, str],
    colour: str,
    slot: tuple[float, float],
) -> Floats:
    """`slot` is the group's offset and width within each level. Returns its points' places."""
    levels, codes, _ = data.factors[x]
    offset, width = 0.8 * np.array(slot)
    at = {x: list(levels)} | {name: [value] * len(levels) for name, value in given.items()}
    mean, lower, upper = data.band(at)
    places = np.arange(len(levels))
    margins = mean - lower, upper - mean
    axes.errorbar(places + offset + 0.2 * width, mean, margins, fmt="_", color=colour, ms=14, mew=2)
    axes.set_xticks(places, list(map(as_label, levels)), parse_math=False)
    axes.set_xlim(-0.6, len(levels) - 0.4)
    jitter = np.random.default_rng(0).uniform(-0.25, 0.0, np.count_nonzero(own))
    return np.asarray(codes[own] + offset + width * jitter)


def _caption(data: _Regression, x: str, by: str | None) -> str:
    held = [
        f"{as_label(name)} = {as_label(value) if isinstance(value, str) else f'{value:.3g}'}"
        for name, value in data.typical.items()
        if name not in (x, by)
    ]
    fit = data.fit
    text = "Phylogenetic mean with 95% confidence limits" + f", at {', '.join(held)}" * bool(held)
    text += ", without shifts, trends or regimes" * has_more_than_terms(fit)
    return "\n".join(textwrap.fill(line, 95) for line in (text, *caveats(fit)))
