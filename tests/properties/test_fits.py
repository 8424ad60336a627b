"""A fit does not depend on the order of the traits, or on their units."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import gbp

# Rounding moves the optimiser's path, so two fits agree only as well as each finds its peak.
SAME_FIT = 1e-3

MODELS = [
    {"model": "ou", "starts": 3},
    {"model": "ou", "starts": 2, "alpha_form": "diagonal"},
    {"model": "ou", "alpha_form": "scalar"},
    {"model": "bm", "noise": True},
    {"model": "lambda"},
    {"model": "eb"},
]


@pytest.mark.filterwarnings("ignore::gbp.InputWarning")
@pytest.mark.parametrize("options", MODELS, ids=str)
@settings(max_examples=max(settings().max_examples // 40, 2))  # each example is two whole fits
@given(
    seed=st.integers(0, 10**6),
    order=st.permutations([2, 0, 1]),
    units=st.lists(st.sampled_from([1e6, -1.0, 1e-4, 3.0, 1.0]), min_size=3, max_size=3),
    gaps=st.booleans(),
)
@example(seed=164, order=[2, 0, 1], units=[1e6] * 3, gaps=False)  # the pull's coordinates drift
@example(seed=10556, order=[2, 0, 1], units=[1e6] * 3, gaps=False)  # and here the rate's scale
@example(seed=684872, order=[2, 0, 1], units=[1e6] * 3, gaps=False)  # drift makes a slope look flat
def test_permuting_and_rescaling_the_traits_leaves_a_fit_as_it_was(
    options, seed, order, units, gaps
):
    network = gbp.random_network(40, seed % 3, seed=seed)
    truth = gbp.OrnsteinUhlenbeck(np.eye(3) + 0.4, alpha=np.diag([0.3, 1.0, 2.0]), noise=0.02)
    values = gbp.simulate(network, truth, seed=seed).values.copy()
    if gaps:
        values[[1, 5, 9], [0, 1, 2]] = np.nan
    moved = ((values + 2) * units)[:, order]
    first, second = (
        gbp.fit(network, {"taxon": network.taxa} | dict(zip("abc", x.T, strict=True)), **options)
        for x in (values, moved)
    )
    jacobian = np.count_nonzero(~np.isnan(values), axis=0) @ np.log(np.abs(units))
    assert second.loglik + jacobian == pytest.approx(first.loglik, abs=SAME_FIT)
