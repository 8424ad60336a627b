"""The picture behind ``ancestral --plot``."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import gbp
from gbp.plots.layout import lay_out


def draw_network(network, values, label, path):
    gbp.Ancestral(network, (label,), values[:, None], 0 * values[:, None]).plot(path)


def texts(path):
    return [item.text for item in ElementTree.parse(path).findall(".//{*}text")]


def test_the_major_tree_is_to_scale_and_each_tip_has_a_row():
    network = gbp.random_arg(30, 40, seed=1)
    x, y, major, minor = lay_out(network)
    assert x[network.child[major]] - x[network.parent[major]] == pytest.approx(
        network.length[major]
    )
    assert len(minor) == 40 and (network.gamma[minor] <= 0.5).all()
    assert np.diff(np.sort(y[network.tips])).min() > 1 - 1e-9


def test_without_lengths_every_edge_points_right_and_the_tips_line_up():
    network = gbp.random_arg(30, 40, seed=1)
    x = lay_out(network, to_scale=False).x
    assert (x[network.child] > x[network.parent]).all() and (x[network.tips] == x.max()).all()


def test_names_stay_text():
    names = [r"$\frac$", "$x^2$", "<b>&", "猫"]
    network = gbp.parse_network("(" + ",".join(f"'{name}':1" for name in names) + ");")
    draw_network(network, np.arange(5.0), "$ per $", "a.svg")
    assert {*names, "$ per $"} <= set(texts("a.svg"))
    with pytest.warns(gbp.InputWarning, match="font lacks") as seen:
        draw_network(network, np.arange(5.0), "x", "a.png")
    assert len(seen) == 1 and Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_thousands_of_tips_are_counted_and_not_named():
    network = gbp.random_network(2000, 30)
    draw_network(network, np.linspace(0, 1, network.n_nodes), "x", "a.svg")
    assert "2,000 tips" in texts("a.svg") and len(texts("a.svg")) < 40


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_a_constant_trait_on_a_network_of_no_height():
    draw_network(gbp.parse_network("((A:0)#H1:0::0.5,#H1:0::0.5,B:0);"), np.ones(4), "x", "a.pdf")
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
