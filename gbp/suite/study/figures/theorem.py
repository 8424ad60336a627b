"""The surfaces of Theorem 1, drawn together."""

import math
from typing import Any

from gbp.suite.study.figures import style
from gbp.suite.study.results import Results
from gbp.suite.study.rows import column

_LOOKS: dict[str, dict[str, Any]] = {
    "energy": {"label": "factored energy (FE)", "color": style.BLUE, "linestyle": "-"},
    "loglik": {"label": "log-likelihood (LL)", "color": "black", "linestyle": "--"},
}


def draw(results: Results) -> Any:
    """Both surfaces, and a cut through their maximum along each parameter."""
    rows = results.rows("surfaces")
    points = math.isqrt(len(rows))
    grid = {key: column(rows, key).reshape(points, points) for key in ("mu", "sigma", *_LOOKS)}
    title = "{network}, p = 1, k = {k}: the surfaces of Theorem 1".format(**rows[0])
    figure = style.new_figure(title, 9.2, 5.4)
    cells = figure.add_gridspec(2, 2, width_ratios=(3, 2))
    both = figure.add_subplot(cells[:, 0], projection="3d")
    along_mu, along_sigma = figure.add_subplot(cells[0, 1]), figure.add_subplot(cells[1, 1])
    middle = points // 2
    for key, look in _LOOKS.items():
        lines = {"rcount": 7, "ccount": 7, "linewidth": 0.9}
        both.plot_wireframe(grid["mu"], grid["sigma"], grid[key], **lines, **look)
        along_mu.plot(grid["mu"][middle], grid[key][middle], **look)
        along_sigma.plot(grid["sigma"][:, middle], grid[key][:, middle], **look)
    both.set(xlabel="root value", ylabel="rate", zlabel="FE and LL")
    both.view_init(elev=12, azim=-55)
    both.set_box_aspect(None, zoom=0.9)
    both.locator_params(nbins=4)
    along_mu.set(xlabel="root value, at the ML rate", ylabel="FE and LL")
    along_sigma.set(xlabel="rate, at the ML root value", ylabel="FE and LL")
    style.legend(figure, [along_mu], 2)
    return figure
