"""The work that is counted is the work of the real plan, and the advice follows from its price."""

import numpy as np
import pytest

import gbp
from gbp.cli import main
from gbp.clusters import family_scopes, join_graph
from gbp.inference.observations import observe
from gbp.propagation import choice
from gbp.propagation.choice import Forecast, forecast, recommend
from gbp.propagation.exact import ExactPass
from gbp.propagation.work import Blocks, Work


def families(network, p):
    model = gbp.Brownian(np.eye(p))
    return observe(network, gbp.simulate(network, model), model).families


def test_the_operations_of_a_block_are_those_of_its_eliminations():
    blocks = Blocks(np.array([2.0, 3.0]), np.array([3.0, 0.0]))
    assert blocks.operations.tolist() == [5**2 + 4**2, 3**2 + 2**2 + 1]
    assert blocks.entries == (5 + 4) + (3 + 2 + 1)


@pytest.mark.parametrize(("hybrids", "p"), [(1000, 1), (150, 4)])
def test_the_counted_fronts_are_those_of_the_plan(hybrids, p):
    problem = families(gbp.random_arg(hybrids, hybrids), p)
    planned = ExactPass(problem).cliques.fronts.fronts
    counted = Work(problem).cliques.fronts
    assert counted.own.sum() == sum(front.own.stop - front.own.start for front in planned)
    shapes = np.array([(f.own.stop - f.own.start, len(f.sepset)) for f in planned], dtype=float)
    operations = Blocks(*shapes.T).operations.sum()
    # Amalgamation is greedy, and the plan visits the cliques in another order.
    assert counted.operations.sum() == pytest.approx(operations, rel=0.05)


@pytest.mark.parametrize("p", [1, 2, 5])
def test_complete_data_are_counted_as_real_ones(p):
    network = gbp.random_arg(80, 100)
    assumed, real = Work.with_complete_data(network, p), Work(families(network, p))
    assert assumed.cliquetree() == real.cliquetree()
    assert assumed.dense() == real.dense()


def test_a_tree_has_no_cliques_but_hanging_ones():
    hanging, rotated, fronts = Work.with_complete_data(gbp.random_tree(10), 3).cliques
    assert hanging.own.sum() == 9 * 3
    assert len(rotated.own) == len(fronts.own) == 0


def test_every_price_is_of_something_that_is_counted():
    network = gbp.random_arg(10, 20)
    work = Work.with_complete_data(network, 2)
    counted = {method: set() for method in choice._prices()}
    for k in 3, network.n_nodes:
        graph = join_graph(family_scopes(network.parent_ptr, network.parent), network.n_nodes, k)
        for method, counts in work.of_each_method(graph).items():
            counted[method] |= set(counts)
            assert min(forecast(method, counts)[:2]) > 0
    for method, fields in choice._prices().items():
        assert {name for prices in fields.values() for name in prices} <= counted[method]


@pytest.mark.parametrize(
    ("cliquetree", "loopy", "expected"),
    [
        (Forecast(1.0, 0, 1), Forecast(0.9, 0, 1), "cliquetree"),
        (Forecast(1.0, 0, 1), Forecast(0.5, 0, 1), "loopy"),
        (Forecast(1.0, 0, 1e18), Forecast(50.0, 0, 1), "loopy"),
        (Forecast(1.0, 0, 1e18), Forecast(50.0, 0, 1e18), "cliquetree"),
    ],
)
def test_the_recommended_method_is_clearly_the_quickest_that_fits(cliquetree, loopy, expected):
    assert recommend({"cliquetree": cliquetree, "loopy": loopy}) == expected


@pytest.mark.parametrize(
    ("network", "advice"),
    [
        (gbp.random_tree(3000), "Recommended: cliquetree, which is exact."),
        (gbp.random_arg(4000, 6000), "It is an approximation"),
    ],
)
def test_info_prints_the_forecasts_and_says_whether_its_choice_is_exact(
    network, advice, tmp_path, capsys
):
    gbp.write_network(network, path := tmp_path / "network.nwk")
    assert main(["info", str(path), "-p", "4", "--kstar-limit", "20"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "Method First value Each further Memory" in printed
    assert advice in printed
