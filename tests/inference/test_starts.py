"""Where the optimiser starts. It usually recovers from a wrong start, so fits cannot show one."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbp
from baselines.closed_form import ClosedForm
from gbp.inference.fitting import numerical, search
from gbp.inference.fitting.coordinates import Coordinates
from gbp.inference.fitting.spec import Spec
from gbp.inference.fitting.start import Scales, major_tree_rate, star_rate, trait_scales
from gbp.inference.observations import Observations
from gbp.io import match_traits
from gbp.models.parameter import NOISE, RATE
from gbp.models.process import as_process
from tests.support import EXACT
from tests.zoo import BM, SIGMA

TREE = gbp.random_tree(9, seed=4)
COLUMNS = gbp.simulate(TREE, BM, seed=2).to_dict()


def start(columns, network=TREE):
    return major_tree_rate(Observations(network, match_traits(network, columns), noise=True), 2.0)


def reml(*names, rows=slice(None)):
    columns = {name: COLUMNS[name][rows] for name in ("taxon", *names)}
    return np.array(ClosedForm(TREE.edges(), columns).fit(True)["sigma"])


def correlation(sigma):
    return sigma[0, 1] / np.sqrt(sigma[0, 0] * sigma[1, 1])


def test_on_a_tree_the_start_is_the_reml_rate_with_slightly_less_correlation():
    assert_allclose(start(COLUMNS), reml("trait1", "trait2") * [[1, 0.98], [0.98, 1]], rtol=EXACT)


@pytest.mark.parametrize("gaps", [4, 5])
def test_each_rate_uses_all_its_taxa_and_a_correlation_needs_enough_complete_ones(gaps):
    rate = start(COLUMNS | {"trait2": [None] * gaps + COLUMNS["trait2"][gaps:]})
    rows = slice(gaps, None)
    assert_allclose(rate.diagonal(), [reml("trait1").item(), reml("trait2", rows=rows).item()])
    want = 0.98 * correlation(reml("trait1", "trait2", rows=rows)) if gaps == 4 else 0.0
    assert correlation(rate) == pytest.approx(want, rel=EXACT)


def test_individuals_are_averaged():
    twice = {"taxon": COLUMNS["taxon"] * 2}
    for name in "trait1", "trait2":
        twice[name] = [y + shift for shift in (-0.5, 0.5) for y in COLUMNS[name]]
    assert_allclose(start(twice), start(COLUMNS), rtol=EXACT)


def test_tips_that_coincide_start_from_a_star():
    network, y = gbp.parse_network("((a:0,b:0):2,c:2,d:2);"), [1.0, 2.0, 4.0, 9.0]
    assert start({"taxon": list("abcd"), "y": y}, network).item() == pytest.approx(np.var(y) / 2)
    values = np.column_stack([y, [0.0, 3.0, 1.0, 1.0]])
    assert_allclose(star_rate(values, 4.0), np.cov(values.T, bias=True) / 4)


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize(
    ("model", "level", "unit"),
    [("ou", 0.7, np.eye(2) / 3), ("eb", -0.7, 1 / 3), ("lambda", 0.7, 1.0)],
)
def test_a_level_is_that_multiple_of_the_parameters_unit(model, level, unit, diagonal):
    spec = Spec(as_process(model), diagonal=diagonal, noise=True)
    scales = Scales(3.0, 0.1, np.linalg.cholesky(SIGMA), np.sqrt(np.diag(SIGMA)), np.array([1, 0]))
    coordinates = Coordinates(spec, scales)
    levels = {slot.parameter: x for slot, x in zip(spec.slots, (5.0, level, 0.2), strict=True)}
    sigma, shape, noise = coordinates.values(coordinates.at(levels))[0].values()
    rate = np.array(SIGMA) * (np.eye(2) if diagonal else 1.0)
    assert_allclose(sigma, 5 * rate)
    assert_allclose(noise, 0.2 * 3 * rate)
    assert_allclose(shape, level * unit, atol=EXACT)


def test_the_basis_follows_any_change_in_the_order_units_or_signs_of_the_traits():
    def scales(columns):
        return trait_scales(Observations(TREE, match_traits(TREE, columns), noise=False))

    first = scales(COLUMNS)
    other = {"b": [-1e3 * y for y in COLUMNS["trait2"]], "a": [y + 5 for y in COLUMNS["trait1"]]}
    second = scales({"taxon": COLUMNS["taxon"]} | other)
    assert_allclose(first.basis @ first.basis.T, start(COLUMNS), rtol=EXACT)
    assert_allclose(second.basis, first.basis[::-1] * [[-1e3], [1]], rtol=EXACT)
    assert second.order.tolist() == (1 - first.order).tolist()


def test_traits_in_very_different_units_are_not_taken_for_collinear():
    columns = COLUMNS | {"trait2": [1e9 * y for y in COLUMNS["trait2"]]}
    want = gbp.fit(TREE, COLUMNS).sigma * np.outer([1, 1e9], [1, 1e9])
    assert_allclose(gbp.fit(TREE, columns).sigma, want, rtol=EXACT)


class Landscape:
    """A profile whose points are the levels of the grid, and whose best scale is 4."""

    fits_scale = False

    def __init__(self, height, n_values, **levels):
        self.height, self.n_values = height, n_values
        named = {"sigma": RATE, "rate": gbp.EarlyBurst.parameters[1], "noise": NOISE}
        axes = {named[name]: values for name, values in ({"sigma": [1.0]} | levels).items()}
        self.coordinates = SimpleNamespace(
            levels=axes, at=lambda at: {x.name: level for x, level in at.items()}
        )

    def attempt(self, x, gradient):
        value = self.height(x.get("rate"), x["noise"] / x["sigma"])
        squares = SimpleNamespace(scatter=np.array(4.0 * self.n_values))
        return None if np.isnan(value) else SimpleNamespace(value=value, squares=squares)

    __call__ = attempt


def test_every_peak_of_the_grid_is_a_start_at_its_best_overall_variance():
    heights = np.array([[5, 1, 0, 6], [1, 0, 0, 1], [0, 3, 1, 0], [0, 1, np.nan, 2]])
    rates, noises = [0.2, 1.0, 3.0, 8.0], [0.002, 0.05, 0.5, 10.0]
    profile = Landscape(
        lambda rate, noise: heights[rates.index(rate), noises.index(noise)],
        10,
        rate=rates,
        noise=noises,
    )
    peaks = [(0, 3), (0, 0), (2, 1), (3, 3)]
    want = [{"sigma": 4.0, "rate": rates[i], "noise": 4 * noises[j]} for i, j in peaks]
    assert search.grid_peaks(profile) == want


@pytest.mark.parametrize(("n", "starts"), [(10, 3), (10_000, 1)])
def test_with_few_values_both_extremes_of_noise_are_starts(n, starts):
    ridge = Landscape(lambda _, noise: -abs(noise - 0.5), n, noise=NOISE.starts)
    assert len(search.grid_peaks(ridge)) == starts


@pytest.mark.parametrize(
    ("steps", "runs", "converged"),
    [
        ([0.0], 1, True),
        ([0.5, 0.0], 2, True),
        ([0.5, 0.9], 2, False),
        ([0.8, 0.6, 0.4, 0.2], 4, False),
    ],
)
def test_a_climb_starts_afresh_while_it_gains_and_keeps_its_best(
    steps, runs, converged, monkeypatch
):
    class Hill:
        n_values, needs_no_gradient, coordinates = (
            4,
            False,
            SimpleNamespace(blocks={}, without_drift=np.copy),
        )

        def __call__(self, x):
            return SimpleNamespace(x=x, value=-x @ x, gradient=-2 * x)

        attempt = __call__

    starts = []

    def minimize(objective, x, **_):
        starts.append(x.item())
        step = steps[len(starts) - 1]
        value, slope = objective(np.array([step]))
        assert (value, slope.item()) == pytest.approx((step**2 / 4, step / 2))

    monkeypatch.setattr("scipy.optimize.minimize", minimize)
    best, flat = numerical.climb(Hill(), Hill()(np.ones(1)))
    assert (starts, flat) == ([1.0, *steps[: runs - 1]], converged)
    assert best.value == -(min(steps) ** 2)


@pytest.mark.filterwarnings("ignore::gbp.InputWarning")
def test_the_optimiser_starts_alike_in_any_unit_of_time(monkeypatch):
    monkeypatch.setattr(search, "climb", lambda profile, start, *_: numerical.Peak(start, True))
    stretched = replace(TREE, length=1000 * TREE.length)
    first, second = (gbp.fit(network, COLUMNS, "ou") for network in (TREE, stretched))
    assert_allclose(1000 * second.alpha, first.alpha, atol=EXACT)
    assert second.loglik == pytest.approx(first.loglik, rel=EXACT)
