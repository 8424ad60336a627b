import numpy as np
import pytest
from scipy.stats import chi2

import gbp
from gbp.inference.observations import observe
from gbp.propagation.exact import ExactPass
from tests.zoo import BM, MODELS, NETWORK

PROPER = {name: params for name, params in MODELS.items() if params.get("root") != "flat"}


@pytest.mark.parametrize("params", PROPER.values(), ids=PROPER)
def test_draws_have_the_models_own_distribution(params):
    """Whitened by the model, 300 draws are standard normal: each test is at the 0.1% level."""
    model, individuals = gbp.model_from_dict(params), 2 if "noise" in params else 1
    draws = [gbp.simulate(NETWORK, model, seed, individuals=individuals) for seed in range(300)]
    problem = observe(NETWORK, draws[0], model)
    factors = problem.factors(model)
    values = problem.place(np.stack([draw.values - problem.origin for draw in draws], axis=2))
    factors = factors._replace(omega=np.repeat(factors.omega, 300, axis=2))
    z = ExactPass(problem.families).solve(factors, values).residuals
    assert chi2.ppf(0.0005, z.size) < np.sum(z**2) < chi2.ppf(0.9995, z.size)
    assert 300 * np.sum(z.mean(axis=1) ** 2) < chi2.ppf(0.999, len(z))


def test_a_seed_repeats_its_draw():
    first, again, other = (gbp.simulate(NETWORK, BM, seed).values for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()


def test_a_singular_variance_stays_singular():
    network = gbp.parse_network("(A:0,B:0);")
    model = gbp.Brownian(np.eye(2), root={"variance": [[1, 2], [2, 4]]})
    a, b = gbp.simulate(network, model).values
    assert (a == b).all()
    assert a[1] == pytest.approx(2 * a[0])


def test_a_flat_root_starts_at_mu_and_says_so():
    with pytest.warns(gbp.InputWarning, match="starts at mu"):
        flat = gbp.simulate(NETWORK, MODELS["bm-flat"])
    assert (flat.values == gbp.simulate(NETWORK, BM).values).all()


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        (BM, {"individuals": 2}, "need a model with noise"),
        (BM, {"seed": -1}, "seed is -1"),
        (BM | {"model": "eb", "rate": 1e3}, {}, "overflow"),
    ],
)
def test_what_cannot_be_simulated_is_refused(params, options, message):
    with pytest.raises(gbp.InputError, match=message):
        gbp.simulate(NETWORK, params, **options)
