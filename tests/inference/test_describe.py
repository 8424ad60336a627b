import json

import pytest

from gbp.errors import InputError
from gbp.inference.describe import describe
from gbp.io import parse_network, read_network
from gbp.network.generators import random_arg
from tests.support import REFERENCE, reference_cases


@pytest.mark.filterwarnings("ignore::gbp.errors.InputWarning")
@pytest.mark.parametrize("case", reference_cases(lambda case: case["task"] == "structure"))
def test_reference_structures(case):
    found = describe(read_network(REFERENCE / case["network"], rescale_gamma=True)).to_dict()
    expected = dict(case["expect"])
    assert found["kstar"] <= expected.pop("kstar_at_most")
    assert {key: found[key] for key in expected} == expected


def test_every_field_of_a_network_without_lengths():
    found = describe(parse_network("((A,(B)#H1),(#H1,C));"), traits=2).to_dict()
    assert json.loads(json.dumps(found)) == found
    forecasts = found.pop("forecasts")
    assert list(forecasts) == ["cliquetree", "loopy", "cholmod", "dense"]
    assert all(list(cost) == ["seconds", "seconds_again", "bytes"] for cost in forecasts.values())
    assert found.pop("recommended") in forecasts
    assert found == {
        "tips": 3,
        "hybrids": 1,
        "nodes": 7,
        "edges": 7,
        "level": 1,
        "treechild": True,
        "kstar": 3,
        "kstar_exceeds": None,
        "traits": 2,
        "k": 3,
        "messages_cliquetree": 14,
        "messages_loopy": 14,
        "cost_cliquetree": 14 * 6**3,
        "cost_loopy": 14 * 6**3,
        "cost_dense": 6**3,
        "format": "extended Newick",
    }


def test_a_stopped_search_gives_no_kstar_and_the_same_k():
    network = random_arg(20, 150)
    whole, stopped = describe(network, 3), describe(network, 3, kstar_limit=10)
    assert whole.kstar > 10
    assert (stopped.kstar, stopped.kstar_exceeds, stopped.cost_cliquetree) == (None, 10, None)
    assert stopped.k == whole.k == 9
    assert stopped.cost_loopy == whole.cost_loopy == whole.messages_loopy * 27**3
    assert whole.messages_loopy > 50 * whole.messages_cliquetree


def test_a_billion_traits_are_counted_without_being_stored():
    found = describe(random_arg(20, 30), 10**9)
    assert all(1e15 < cost["seconds"] < float("inf") for cost in found.forecasts.values())


@pytest.mark.parametrize("traits", [0, 1.5, "2", 10**400])
def test_a_bad_number_of_traits(traits):
    with pytest.raises(InputError, match="expected a whole number"):
        describe(parse_network("(A,B);"), traits)
