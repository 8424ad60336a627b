"""Factors that have overflowed, as at an optimiser's trial steps, must not overrun any buffer.

NaN fails every comparison, so it can break a count on which a buffer's size rests. `make checked`
runs these tests with every index checked.
"""

from contextlib import suppress
from unittest.mock import patch

import numpy as np
import pytest

import gbp
from gbp.propagation.choice import Method
from gbp.propagation.exact import exact_pass
from gbp.propagation.exact.cliques import plan as planning
from tests.propagation.loopy_problems import engine_inputs
from tests.propagation.plans import only_cliques

EXTREMES = [np.nan, np.inf, -np.inf, 1e308, -1e308, 1e160, 1e-160, 1e-320, 0.0, -1.0]
TRIALS = 100


def in_fronts(families):
    with patch.multiple(planning, FRONT=3, WORTHWHILE=3):
        return exact_pass(families)


def loopy(families):
    return Method("loopy", k=3, max_iterations=5).plan(families)


def spoilt(factors, rng):
    """The factors, with some entries or some whole matrices made extreme."""
    arrays = [array.copy() for array in factors[:3]]
    for array in arrays:
        for _ in range(rng.choice([0, 1, 4, 30])):
            where = tuple(rng.integers(array.shape)[: rng.choice([1, 3])])
            array[where] = array[where] * rng.choice(EXTREMES)
    return type(factors)(*arrays, flat_root=bool(rng.integers(2)))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("p", [1, 2, 3])
@pytest.mark.parametrize(
    ("plan", "hybrids"),
    [(exact_pass, 0), (exact_pass, 3), (only_cliques, 8), (in_fronts, 20), (loopy, 8)],
)
def test_extreme_factors_give_a_refusal_or_a_value(plan, hybrids, p):
    rng = np.random.default_rng([hybrids, p])
    network = gbp.random_arg(20, hybrids, seed=p)
    model = gbp.OrnsteinUhlenbeck(np.eye(p) + 0.5, alpha=np.eye(p) + 0.1 * np.tri(p))
    traits = gbp.simulate(network, model)
    values = np.where(rng.random(traits.values.shape) < 0.15, np.nan, traits.values)
    table = gbp.Traits(traits.taxa, traits.names, values)
    families, factors, values = engine_inputs(network, table, model)
    engine = plan(families)
    before = engine.solve(factors, values).value
    for _ in range(TRIALS):
        with suppress(gbp.InputError, gbp.ConvergenceError):
            solution = engine.solve(spoilt(factors, rng), values)
            solution.marginals()
            solution.gradient(np.ones((1, 1)))
    assert engine.solve(factors, values).value == before


def test_a_loopy_gradient_where_only_a_missing_value_has_no_variance():
    network = gbp.parse_network("((A:1,B:1)u:1,C:1)r;")
    nodes = {name: {"q": 1.0, "V": np.eye(2)} for name in network.names[1:]}
    nodes["A"] = {"q": 1.0, "V": np.diag([1.0, 0.0])}
    model = gbp.LinearGaussian(nodes)
    table = {"taxon": ["A", "B", "C"], "x": [1, 2, 4], "y": [None, 3, 1]}
    got, want = (
        gbp.Likelihood(network, table, method).gradient(model)[1]["nodes"]["B"]["V"]
        for method in ("loopy", "cliquetree")
    )
    np.testing.assert_allclose(got, want, rtol=1e-7)
