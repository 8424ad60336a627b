"""Finding ancestors, writing them as NEXUS, and the plots."""

import re
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import gbp
from gbp.suite import example
from tests.analysis.dense import problem

pytestmark = pytest.mark.filterwarnings("ignore::gbp.InputWarning")

NETWORK, TABLE = problem(0)
TABLE["y"][0] = np.nan


def states_of(network):
    return gbp.ancestral(network, gbp.simulate(network, gbp.Brownian(1.0)), gbp.Brownian(1.0))


def test_in_a_tree_two_tips_find_each_node():
    states = states_of(gbp.random_tree(30, seed=1))
    for row in states.to_frame().itertuples():
        found = states.common_ancestor(row.tip1, row.tip2)
        assert found["node"] == row.node and found["mean"] == [row.mean]


def test_an_ambiguous_or_misspelt_ancestor_is_refused():
    text = "(((A:1)#H1:1::0.5,(B:1)#H2:1::0.5)u:1,(#H1:1::0.5,#H2:1::0.5)v:1,C_d:3);"
    states = states_of(gbp.parse_network(text))
    with pytest.raises(gbp.InputError, match=r"several most recent common ancestors: [uv], [uv]"):
        states.common_ancestor(["A", "B"])
    with pytest.raises(gbp.InputError, match="nearest is C_d"):
        states.common_ancestor("A", "C_e")
    assert states.common_ancestor("A", "c d")["node"] == states.network.names[0]


@pytest.mark.parametrize("major_tree", [False, True])
def test_nexus_reads_back_with_its_states(major_tree, tmp_path):
    text = "(('a];[&x=1':2,('it''s':1)#H1:1::0.6)u:1,((#H1:0.5::0.4)w:0.5,C:2)v:1)r;"
    network = gbp.parse_network(text)
    table = {"taxon": network.taxa, "a]=b": [1, 2, 4], "a, b": [0, 1, None]}
    states = gbp.ancestral(network, table, gbp.Brownian(np.eye(2)))
    states.to_nexus(path := tmp_path / "a.nex", major_tree=major_tree)
    again = gbp.read_network(path)
    if major_tree:
        assert set(again.names) == set(network.names) - {"w"} and not len(again.hybrids)
    else:
        assert sorted(again.edges()) == sorted(network.edges())
    found = re.search(r"\)u\[&a_b_mean=([^,]*),.*?a_b_2_CI=\{([^,]*),", path.read_text())
    u = states.nodes["u"]
    assert [float(found[1]), float(found[2])] == [u["mean"][0], u["lower"][1]]


def plots(table=TABLE, y="y", g="g"):
    fit = gbp.fit(NETWORK, table, "lambda", formula=f"`{y}` ~ log(x) + `{g}`")
    states = gbp.ancestral(NETWORK, table, gbp.fit(NETWORK, table, response=y))
    return (
        fit.plot,
        fit.profile("lambda", 4).plot,
        states.plot,
        states.phenogram,
        fit.residuals().plot,
    )


def test_plots_need_no_path_and_take_axes():
    *single, pair = plots()
    axes = (figure := Figure()).subplots(2, 3).ravel()
    assert all(plot(ax=ax) is figure for plot, ax in zip(single, axes, strict=False))
    assert pair(ax=axes[4:]) is figure and all(ax.has_data() for ax in axes)
    assert single[0]()._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(gbp.InputError, match="expected 2"):
        pair(ax=axes[0])


def test_names_in_plots_stay_text(tmp_path):
    y, g, level = r"$\y$", r"$\g$", r"$\frac$"
    table = TABLE | {y: TABLE["y"], g: [x.replace("reef", level) for x in TABLE["g"]]}
    regression, _, *others = plots(table, y, g)
    for plot in regression, lambda path: regression(path, g), *others:
        plot(tmp_path / "a.svg").savefig(tmp_path / "a.png", dpi=20)
        texts = [item.text for item in ElementTree.parse(tmp_path / "a.svg").findall(".//{*}text")]
        assert any(y in text for text in texts) and (plot in others or level in texts)


def test_the_line_is_the_fit_and_imputed_tips_are_marked():
    fit = gbp.fit(NETWORK, TABLE, formula="y ~ log(x) + g")
    x, y = fit.plot().axes[0].lines[2].get_data()
    assert y == pytest.approx(fit.coef[0] + fit.coef[1] * x + fit.coef[3])
    states = gbp.ancestral(NETWORK, TABLE, gbp.fit(NETWORK, TABLE, response="y"))
    assert np.flatnonzero(states.imputed).tolist() == [NETWORK.tip_of[TABLE["taxon"][0]]]
    keys = [text.get_text() for text in states.plot(uncertainty=True).axes[0].get_legend().texts]
    assert keys[-2:] == ["imputed tip (boxed)", "lower and upper 95% limits"]


def test_gammas_are_clear_of_names():
    figure = states_of(gbp.read_network(example.NETWORK)).plot()
    figure.draw_without_rendering()
    boxes = [(text.get_text(), text.get_window_extent()) for text in figure.axes[0].texts]
    assert sum(text.startswith("0.") for text, _ in boxes) == 6
    assert [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)] == []
