"""A study's figures, as PNG files in its folder."""

import warnings
from collections.abc import Iterator
from typing import Any

from gbp.io import replace_file
from gbp.suite.study.figures import estimates, sizes, theorem
from gbp.suite.study.figures.style import STYLE
from gbp.suite.study.networks import FILES
from gbp.suite.study.results import Results


def draw_figures(results: Results) -> dict[str, str]:
    """Draw each figure that the results allow. Returns its file's name, and its title."""
    import matplotlib.style

    titles = {}
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in the name of a user's file
        for name, figure in _figures(results):
            with replace_file(results.folder.path / f"{name}.png", "wb") as file:
                figure.savefig(file, format="png")
            titles[f"{name}.png"] = figure.get_suptitle()
    return titles


def _figures(results: Results) -> Iterator[tuple[str, Any]]:
    for subject in results.folder.subjects:
        short = "network" if results.folder.settings.own else FILES[subject.name][0].split("_")[0]
        yield f"k-{short}", sizes.draw(results, subject)
    if results.rows("estimates"):
        yield "fit-deviations", estimates.deviations(results)
        yield "fit-estimates", estimates.against_ml(results)
        yield "fit-rms", estimates.rms(results)
    if any(row["energy"] is not None for row in results.rows("surfaces")):
        yield "surfaces", theorem.draw(results)
