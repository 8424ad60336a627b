"""The strategies reach the corners that they promise, and shrink to something small."""

from collections import Counter

import numpy as np
from hypothesis import find, given, settings

from gbp.strategies import HARD_LENGTHS, MODELS, cases, networks
from tests.properties.problems import table, units


def features(case):
    network, params = case.network, case.params
    parents, children = np.diff(network.parent_ptr), np.bincount(network.parent)
    pairs = {(u, v) for u, v, _, _ in network.edges()}
    root = params["root"] if isinstance(params["root"], str) else "random"
    return {
        params["model"]: True,
        root: True,
        "tree": parents.max() == 1,
        "three parents": parents.max() == 3,
        "stacked hybrids": ((parents[network.parent] > 1) & (parents[network.child] > 1)).any(),
        "hybrid tip": (parents[network.tips] > 1).any(),
        "parallel edges": len(pairs) < len(network.parent),
        "polytomy": children.max() > 2,
        "zero length": (network.length == 0).any(),
        "tiny length": (network.length == 1e-16).any(),
        "badly scaled": units(case).max() > 1e6 * units(case).min(),
        "missing value": np.isnan(table(case)).any(),
        "individuals": len(case.traits["taxon"]) > len(network.tips),
        "regimes": "regimes" in params,
    }


def test_every_promised_feature_is_drawn():
    seen = Counter()

    @settings(max_examples=150)
    @given(cases(networks(lengths=HARD_LENGTHS)))
    def draw(case):
        seen.update({name: int(present) for name, present in features(case).items()})

    draw()
    assert {*MODELS, "fixed", "random", "flat", "stationary"} < seen.keys()
    assert not [name for name, count in seen.items() if not count]


def test_data_are_informative_even_in_the_simplest_case():
    @given(cases())
    def law(case):
        values = table(case)
        seen = values[~np.isnan(values)]
        assert len(set(seen)) > 0.8 * len(seen)
        assert seen.any()

    law()


def test_a_failure_shrinks_to_the_smallest_case_that_has_it():
    quick = settings.get_profile("quick")
    case = find(cases(), lambda case: len(case.network.hybrids) > 0, settings=quick)
    assert case.network.n_nodes <= 4
    assert set(case.network.length) == {1.0}
    assert case.params == {"model": "bm", "mu": [0.0], "root": "fixed", "sigma": [[0.5]]}
