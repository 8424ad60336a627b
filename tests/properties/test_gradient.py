"""The analytic gradient is the derivative of the value, for every parameter of every model."""

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

import gbp
from gbp.strategies import Case, cases
from tests.properties import found
from tests.properties.problems import TANGLED, WITH_SHORT_EDGES, units
from tests.properties.tolerances import CALIBRATED, DIFFERENCE, assert_close

STEP = 1e-4
VECTORS, COVARIANCES = ("mu", "trend", "theta", "omega"), ("sigma", "noise", "variance", "V")
MAPS = ("alpha", "q")


def numeric_parts(params, path=()):
    """(path, kind, value) for each array in a parameter dict."""
    for key, value in params.items() if isinstance(params, dict) else enumerate(params):
        kind = "q" if path[-1:] == ("q",) else key
        if isinstance(value, dict) or key == "regimes":
            yield from numeric_parts(value, (*path, key))
        elif kind in (*VECTORS, *COVARIANCES, *MAPS, "rate", "lambda"):
            yield (*path, key), kind, np.array(value)


def curve(kind, value, unit, rng):
    """(slope, bend) of a random curve ``value + t slope + t^2 bend`` of valid parameters."""
    push = rng.uniform(-1, 1, value.shape)
    if kind in VECTORS:
        return push * unit, 0.0
    if kind in MAPS:
        return push * unit[:, None] / unit / 10, 0.0
    if kind in COVARIANCES:  # (I + t E) V (I + t E)', which keeps a singular V semidefinite
        E = push * unit[:, None] / unit
        return E @ value + value @ E.T, E @ value @ E.T
    return push * (value * (1 - value) if kind == "lambda" else 0.1), 0.0


def replaced(params, path, value):
    copy = params.copy()
    copy[path[0]] = replaced(params[path[0]], path[1:], value) if path[1:] else value
    return copy


def assert_gradient_matches_differences(like, case, seed, tolerance):
    rng, unit = np.random.default_rng(seed), units(case)
    value, gradient = like.gradient(case.params)
    derivative = {path: part for path, _, part in numeric_parts(gradient)}
    curves = [(path, x, *curve(kind, x, unit, rng)) for path, kind, x in numeric_parts(case.params)]

    def at(t):
        params = case.params
        for path, start, slope, bend in curves:
            params = replaced(params, path, start + t * slope + t * t * bend)
        return like(params)

    want = (8 * (at(STEP) - at(-STEP)) - (at(2 * STEP) - at(-2 * STEP))) / (12 * STEP)
    got = sum(np.vdot(derivative[path], slope) for path, _, slope, _ in curves)
    assert_close(got, want, tolerance, max(abs(value), 1.0))


@example(found.SECOND_TRAIT_FOLLOWS_THE_FIRST, 0)
@given(cases(WITH_SHORT_EDGES), st.integers(0, 2**32))
def test_the_gradient_matches_finite_differences(case, seed):
    like = gbp.Likelihood(case.network, case.traits, shortcut=False)
    assert_gradient_matches_differences(like, case, seed, DIFFERENCE)


@example(found.FIRST_TRAIT_FIXED_AT_THE_ROOT, 0)
@given(cases(TANGLED, models=["bm", "ou", "eb", "lambda"], max_traits=2), st.integers(0, 2**32))
def test_the_gradient_of_the_factored_energy_matches_finite_differences(case, seed):
    like = gbp.Likelihood(case.network, case.traits, "loopy", graph="bethe", shortcut=False)
    assert_gradient_matches_differences(like, case, seed, CALIBRATED)


def test_the_gradient_of_the_factored_energy_follows_a_singular_noise_as_it_turns():
    base = found.FIRST_TRAIT_FIXED_AT_THE_ROOT
    traits = base.traits | {"y1": [1.0, 0.2, -1.0, 0.7, 2.0], "y2": [0.5, None, 1.0, -2.0, 0.1]}
    case = Case(base.newick, traits, base.params | {"noise": [[1.0, 0.5], [0.5, 0.25]]})
    like = gbp.Likelihood(case.network, case.traits, "loopy", graph="bethe", shortcut=False)
    assert_gradient_matches_differences(like, case, 0, CALIBRATED)
