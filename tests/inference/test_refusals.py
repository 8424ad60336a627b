"""A parameter that the data cannot determine is refused by name, and one that they can is not."""

from dataclasses import replace

import numpy as np
import pytest

import gbp
from tests.support import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::gbp.InputWarning")

TREE = gbp.random_tree(30, seed=6)
ROUNDED = replace(TREE, length=TREE.length.round(4))
X, Y, Z = gbp.simulate(TREE, gbp.Brownian(np.eye(3)), seed=1).values.T
TAXA = np.array(TREE.taxa)


def below(node):
    children = [child for parent, child, _, _ in TREE.edges() if parent == node]
    return [taxon for child in children for taxon in below(child)] or [node]


CLADE = next(name for name in TREE.names if 4 <= len(below(name)) <= 8)
INSIDE = np.isin(TAXA, below(CLADE))


def fit(columns, model="bm", network=TREE, taxa=TAXA, **options):
    return gbp.fit(network, {"taxon": taxa.tolist()} | columns, model, **options)


def island(vary):
    return [{"name": "island", "clade": CLADE, "vary": vary}]


@pytest.mark.parametrize("method", [{}, {"method": "loopy"}, {"reml": True}], ids=str)
@pytest.mark.parametrize(
    ("model", "vary", "message"),
    [
        ("bm", "sigma", "sigma of regime island cannot be estimated.* edges of regime island"),
        ("eb", "rate", "rate of regime island cannot be estimated"),
        ("ou", "alpha", "alpha of regime island cannot be estimated"),
        ("ou", "theta", "theta in regime island has no bearing on any taxon with data"),
        ("bm", "trend", "trend in regime island has no bearing on any taxon with data"),
    ],
)
def test_a_regime_whose_clade_has_no_data(model, vary, message, method):
    with pytest.raises(gbp.InputError, match=message):
        fit({"x": np.where(INSIDE, np.nan, X)}, model, regimes=island(vary), **method)


@pytest.mark.parametrize("diagonal", [False, True])
def test_a_regime_that_lacks_one_trait(diagonal):
    columns = {"x": X, "y": np.where(INSIDE, np.nan, Y)}
    with pytest.raises(gbp.InputError, match=r"sigma of regime island .*(for|fit of) .*\by\b"):
        fit(columns, regimes=island("sigma"), diagonal=diagonal)


def test_one_tip_cannot_have_its_own_optimum_and_its_own_rate():
    regimes = [{"name": "tip", "edges": [str(TAXA[0])], "vary": ["theta", "sigma"]}]
    with pytest.raises(gbp.InputError, match="sigma of regime tip cannot be estimated"):
        fit({"x": X}, "ou", regimes=regimes)


def test_two_edges_in_a_row_share_one_variance():
    network = gbp.parse_network("(((a:1,b:1)u:1)v:1,(c:2,d:2):1,e:3,f:3);")
    regimes = [{"name": "first", "edges": ["v"]}, {"name": "second", "edges": ["u"]}]
    with pytest.raises(gbp.InputError, match="regime second cannot be told from sigma of regime f"):
        fit({"x": X[:6]}, network=network, taxa=np.array([*"abcdef"]), regimes=regimes)


@pytest.mark.parametrize("columns", [{"x": X}, {"x": X, "y": Y}], ids=["one", "two"])
@pytest.mark.parametrize("network", [TREE, ROUNDED], ids=["exact", "rounded"])
def test_lambda_and_noise_on_taxa_of_one_age(network, columns):
    with pytest.raises(gbp.InputError, match="noise cannot be told from lambda"):
        fit(columns, "lambda", network, noise=True)


def test_the_error_covariance_of_traits_that_no_row_has_together():
    gap = np.full(30, np.nan)
    columns = {"x": np.r_[X, X + Z / 9, gap, gap], "y": np.r_[gap, gap, Y, Y - Z / 7]}
    with pytest.raises(gbp.InputError, match=r"noise for x and y cannot .* No row has both"):
        fit(columns, taxa=np.tile(TAXA, 4), noise=True)
    assert fit(columns, taxa=np.tile(TAXA, 4), noise=True, diagonal=True).converged


def individuals():
    errors = np.random.default_rng(0).normal(0, 0.3, (3, 90))
    return (np.tile(trait, 3) + error for trait, error in zip((X, Y, Z), errors, strict=True))


@pytest.mark.parametrize("options", [{}, {"diagonal": True}, {"model": "ou"}], ids=str)
def test_noise_in_a_column_that_is_constant_within_taxa(options):
    columns = {"size": next(individuals()), "elevation": np.tile(Y, 3)}
    with pytest.raises(gbp.InputError, match="elevation is constant within taxa, so noise cannot"):
        fit(columns, taxa=np.tile(TAXA, 3), noise=True, **options)


@pytest.mark.parametrize("decimals", [16, 3])
def test_noise_in_a_column_that_is_a_sum_of_others_within_taxa(decimals):
    x, y, z = individuals()
    columns = {"x": x, "other": z, "y": y, "total": x + y + np.tile(Z, 3)}
    columns = {name: column.round(decimals) for name, column in columns.items()}
    with pytest.raises(gbp.InputError, match="traits x, y, total are collinear within taxa"):
        fit(columns, taxa=np.tile(TAXA, 3), noise=True)


def test_a_predictor_may_be_constant_within_taxa():
    columns = {"size": next(individuals()), "elevation": np.tile(Y, 3)}
    options = {"response": "size", "predictors": ["elevation"], "noise": True}
    assert fit(columns, taxa=np.tile(TAXA, 3), **options).converged


def test_a_runaway_that_the_rows_do_not_show_beforehand_is_refused_afterwards():
    x, _, z = individuals()
    columns = {"x": x, "twice": 2 * x + np.tile(Y, 3), "z": np.where(np.arange(90) < 30, z, np.nan)}
    with pytest.raises(gbp.InputError, match=r"noise cannot be estimated.*combination of x, twice"):
        fit(columns, taxa=np.tile(TAXA, 3), noise=True)


@needs_shared
def test_the_file_from_the_field():
    network = gbp.read_network(SHARED / "field" / "clean.nwk")
    traits = gbp.read_traits(SHARED / "field" / "constant_within_a.csv")
    with pytest.raises(gbp.InputError, match="elevation is constant within taxa"):
        gbp.fit(network, traits, noise=True)


def test_a_trait_that_is_constant_within_a_regime():
    with pytest.raises(gbp.InputError, match="x is constant within regime island, so sigma of"):
        fit({"x": np.where(INSIDE, 2.0, X)}, regimes=island("sigma"))


ROUNDINGS = {
    "2 decimals": lambda column: column.round(2),
    "6 decimals": lambda column: column.round(6),
    "4 digits": lambda column: np.array([float(f"{x:.4g}") for x in column]),
    "single precision": lambda column: column.astype(np.float32).astype(float),
}


@pytest.mark.parametrize("model", ["bm", "ou"])
@pytest.mark.parametrize("rounding", ROUNDINGS.values(), ids=ROUNDINGS)
def test_traits_that_are_collinear_up_to_rounding(rounding, model):
    columns = {"x": X, "other": Z, "y": Y, "total": X + 2 * Y + 7}
    with pytest.raises(gbp.InputError, match="the traits x, y, total are collinear, exactly or up"):
        fit({name: rounding(column) for name, column in columns.items()}, model)


@pytest.mark.parametrize("share", [1e-2, 1e-4])
def test_traits_that_are_only_very_highly_correlated_are_fitted(share):
    found = fit({"x": X.round(8), "y": (X + share * Y).round(8)})
    own = found.sigma[1, 1] - found.sigma[0, 1] ** 2 / found.sigma[0, 0]
    assert 0.4 < own / share**2 < 2.5


def test_a_known_error_lets_collinear_traits_be_fitted():
    assert fit({"x": X, "z": 2 * X}, noise=0.1).converged


@pytest.mark.parametrize("network", [TREE, ROUNDED], ids=["exact", "rounded"])
@pytest.mark.parametrize(
    "options",
    [
        {"model": "ou", "noise": True},
        {"model": "eb", "noise": True},
        {"model": "ou", "regimes": island(["theta", "alpha", "sigma"])},
        {"model": "eb", "regimes": island(["sigma", "rate"])},
        {"model": "ou", "root": "stationary", "noise": True},
    ],
    ids=str,
)
def test_a_parameter_that_is_only_weakly_determined_is_not_refused(options, network):
    assert np.isfinite(fit({"x": X}, network=network, **options).loglik)
