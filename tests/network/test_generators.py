from functools import partial

import numpy as np
import pytest

from gbp.errors import InputError, TooLargeError
from gbp.network.generators import random_arg, random_network, random_tree
from gbp.network.structure import level


@pytest.mark.parametrize("generator", [random_network, random_arg])
@pytest.mark.parametrize(("tips", "hybrids"), [(2, 0), (2, 1), (2, 9), (7, 3), (50, 0), (40, 90)])
def test_binary_and_time_consistent_with_the_sizes_asked_for(generator, tips, hybrids):
    for seed in range(10):
        net = generator(tips, hybrids, seed)
        assert (len(set(net.taxa)), len(net.hybrids)) == (tips, hybrids)
        assert net.n_nodes == 2 * (tips + hybrids) - 1
        assert (net.parent < net.child).all()
        assert (net.length > 0).all()
        assert np.bincount(net.child, net.gamma)[1:] == pytest.approx(1)
        time = np.zeros(net.n_nodes)
        for u, v, length in zip(net.parent, net.child, net.length, strict=True):
            time[v] = time[u] + length
        assert time[net.child] - time[net.parent] == pytest.approx(net.length)
        assert time[net.tips] == pytest.approx(time.max())


@pytest.mark.parametrize(
    "generate",
    [partial(random_tree, 20), partial(random_network, 20, 5), partial(random_arg, 20, 5)],
)
def test_the_seed_decides(generate):
    assert generate(seed=1).edges() == generate(seed=1).edges() != generate(seed=2).edges()


def test_a_tree_is_in_depth_first_preorder():
    path = [0]
    for v, parent in enumerate(random_tree(200).parent.tolist(), start=1):
        assert parent in path
        path = [*path[: path.index(parent) + 1], v]


@pytest.mark.parametrize("asked", [1, 2, 5])
def test_the_level_is_the_one_asked_for(asked):
    assert {level(random_network(30, 23, seed, level=asked)) for seed in range(20)} == {asked}


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (partial(random_tree, 1), InputError, "tips is 1, expected a whole number of at least 2"),
        (partial(random_tree, 5.0), InputError, "tips is 5.0"),
        (partial(random_tree, 5, seed=-1), InputError, "seed is -1"),
        (partial(random_arg, 5, -1), InputError, "hybrids is -1"),
        (partial(random_network, 5, 9, level=2), InputError, "at least 3"),
        (partial(random_arg, 10**9, 0), TooLargeError, "the limit is"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
