"""What every plot shares: a figure that needs no window, users' names as plain text, and saving."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from gbp.errors import InputError, warn
from gbp.io.files import FilePath
from gbp.io.output import picture_format, printable, replace_file

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
"""Okabe and Ito's, which differ with any colour vision."""

_LONGEST_NAME = 80

# Names are never read as mathematics, and can be searched and edited in a PDF or an SVG.
_AS_TEXT = {"text.parse_math": False, "text.usetex": False}
_STYLE = {"svg.fonttype": "none", "pdf.fonttype": 42, "font.size": 9}


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(stream := io.BytesIO(), format="png", dpi=110)
        return stream.getvalue()


@contextmanager
def canvas(
    path: FilePath | None, ax: Any, size: tuple[float, float], panels: int = 1
) -> Iterator[list[Any]]:
    """Give the user's axes, or those of a new figure of `size` inches. Then save to any `path`."""
    suffix = None if path is None else picture_format(path)
    style: Any = ["default", _AS_TEXT, _STYLE] if ax is None else _AS_TEXT
    with matplotlib.style.context(style), warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        if ax is None:
            ax = NotebookFigure(figsize=size, layout="constrained").subplots(1, panels)
        axes = np.ravel(ax).tolist()
        if len(axes) != panels or not all(hasattr(one, "transData") for one in axes):
            raise InputError(f"ax is {ax!r:.60}, expected {panels} of matplotlib's Axes")
        yield axes
        if path is not None:
            with replace_file(path, "wb") as file:
                figure_of(axes[0]).savefig(file, format=suffix, dpi=200, bbox_inches="tight")
    lacking = [warning for warning in seen if "missing from" in str(warning.message)]
    if lacking and suffix not in ("svg", None):
        warn(f"{path}: the font lacks some letters of the names; an .svg plot keeps them all")
    for warning in (warning for warning in seen if warning not in lacking):
        warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


def figure_of(axes: Any) -> Any:
    """The whole figure, even if the axes are in a part of it."""
    return axes.figure.figure


def label_axes(axes: Any, x: str, y: str) -> None:
    """Name the two axes, and drop the frame's other sides."""
    axes.set_xlabel(as_label(x), parse_math=False, usetex=False)
    axes.set_ylabel(as_label(y), parse_math=False, usetex=False)
    axes.spines[["top", "right"]].set_visible(False)


def as_label(name: str) -> str:
    return printable(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "...")
