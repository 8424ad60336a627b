"""The meaning of the parameters, against values worked out without the baselines."""

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from baselines.graph import Graph
from baselines.parameters import Parameters
from tests.baselines.problems import BM, EDGES, GENERAL, OU, SIGMA


@pytest.mark.parametrize("method", GENERAL)
@pytest.mark.parametrize("alpha", [OU["alpha"], [[0.5, 1], [0, 0.5]], [[0, -1], [0, 0]]])
def test_ou_against_quadrature(method, alpha):
    def q(t):
        return linalg.expm(-np.array(alpha) * t)

    variance = integrate.quad_vec(lambda t: q(t) @ SIGMA @ q(t).T, 0, 2.5, epsrel=1e-13)[0]
    mean = OU["theta"] + q(2.5) @ np.subtract(OU["mu"], OU["theta"])
    like = method([("r", "A", 2.5, 1.0)], {"taxon": ["A"], "x": [0.3], "y": [1.0]})
    want = stats.multivariate_normal(mean, variance).logpdf([0.3, 1.0])
    assert like(OU | {"alpha": alpha}) == pytest.approx(want, rel=1e-12)


@pytest.mark.parametrize("method", GENERAL)
def test_trend_and_regime_on_a_hybrid(method):
    edges = [("r", "u", 1.0, 1.0), ("u", "A", 2.0, 0.25), ("r", "A", 4.0, 0.75)]
    regime = {"edges": [["r", "A"]], "sigma": 3.0}
    params = {"model": "bm", "mu": 1.0, "sigma": 2.0, "trend": 0.5, "regimes": [regime]}
    law = stats.norm(1 + 0.5 * (0.25 * 3 + 0.75 * 4), np.sqrt(0.25**2 * 6 + 0.75**2 * 12))
    assert method(edges, {"taxon": ["A"], "x": [0.2]})(params) == pytest.approx(law.logpdf(0.2))


@pytest.mark.parametrize("method", GENERAL)
def test_linear_gives_parallel_edges_one_coefficient(method):
    edges = [("r", "A", 1.0, 0.4), ("r", "A", 1.0, 0.6)]
    params = {"model": "linear", "mu": 2.0, "nodes": {"A": {"q": 3.0, "omega": 1.0, "V": 4.0}}}
    want = stats.norm(7, 2).logpdf(0.2)
    assert method(edges, {"taxon": ["A"], "x": [0.2]})(params) == pytest.approx(want)


def governed(*regimes):
    graph = Graph(EDGES)
    return [
        sorted(f"{graph.names[graph.parent[e]]}>{graph.names[graph.child[e]]}" for e in edges)
        for _, edges in Parameters(BM | {"regimes": regimes}, 2).regimes(graph)[1:]
    ]


def test_regimes_pick_their_edges():
    assert governed({"clade": ["C", "E"]}) == [["H3>C", "H3>E", "v>H3", "v>H3"]]
    assert governed({"clade": "H1", "stem": False}) == [["H1>B", "H1>H2", "H2>D"]]
    assert governed({"clade": ["B", "D"], "stem": False}) == [["H1>B", "H1>H2", "H2>D"]]
    assert governed({"edges": ["H1", "A"]}, {"edges": [["v", "H1"]]}) == [
        ["u1>A", "u2>H1"],
        ["v>H1"],
    ]


def test_an_ambiguous_clade_is_refused():
    edges = [("r", u, 1.0, 1.0) for u in "uv"] + [(u, v, 1.0, 0.5) for u in "uv" for v in "AB"]
    with pytest.raises(ValueError, match="2 most recent common ancestors"):
        Parameters(BM | {"regimes": [{"clade": ["A", "B"]}]}, 2).regimes(Graph(edges))
