"""`calibrate`, on other software's answers, the paper's networks and random ones."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gbp
from gbp.inference.calibration import beliefs, calibrate
from gbp.io.formats.newick_writer import format_network
from tests import zoo
from tests.propagation.loopy_problems import (
    PAPER_SIGMA,
    column,
    error_of_means,
    published,
    random_problem,
    shortened,
)
from tests.support import EXACT, REFERENCE, needs_shared, reference_cases

pytestmark = pytest.mark.filterwarnings("ignore::gbp.InputWarning")


def assert_exact_means(result, network, traits, model):
    assert error_of_means(result, network, traits, model) <= 1e-6


@pytest.mark.parametrize("shortcut", [True, False])
@pytest.mark.parametrize("case", reference_cases(lambda case: case["task"] == "energy"))
def test_reference_energies(case, shortcut):
    source, expect = case["network"], case["expect"]
    text = source if source.endswith(";") else (REFERENCE / source).read_text(encoding="utf-8")
    problem = gbp.parse_network(text, rescale_gamma=True), case["traits"], case["params"]
    result = calibrate(*problem, graph=case["graph"], shortcut=shortcut)
    assert result.converged and result.approximate
    if "gap" in expect:
        assert_allclose(result.energy - gbp.loglik(*problem), expect["gap"], rtol=case["rtol"])
    for name, node in expect.get("nodes", {}).items():
        assert_allclose(result.nodes[name]["var"], node["var"], rtol=case["rtol"])


@needs_shared
@pytest.mark.parametrize(("p", "k"), [(1, 3), (4, 3), (1, 11), (4, 11), (1, 30), (1, 60)])
def test_robust_mode_converges_on_muller(p, k):
    network, model = published("muller_2022"), gbp.Brownian(PAPER_SIGMA[:p, :p])
    traits = gbp.simulate(network, model, seed=1)
    result = calibrate(network, traits, model, k=k, shortcut=False, history=False)
    exact = gbp.loglik(network, traits, model)
    assert result.converged and result.approximate == (k < 60)
    # The gap is known: by Theorem 1, each trait adds the loop correction of one, whatever its data.
    unit = gbp.Brownian(1.0)
    one = calibrate(network, gbp.simulate(network, unit, seed=2), unit, k=k, correct="exact")
    tolerance = EXACT if result.approximate else 1e-10
    assert result.energy + p * (one.corrected - one.energy) == pytest.approx(exact, rel=tolerance)
    assert_exact_means(result, network, traits, model)


@needs_shared
@pytest.mark.parametrize("k", [3, 11])
def test_theorem_1_on_muller(k):
    network, sigma = published("muller_2022"), PAPER_SIGMA[:2, :2]
    traits = gbp.simulate(network, gbp.Brownian(sigma), seed=1)
    loopy = gbp.Likelihood(network, traits, "loopy", k=k, shortcut=False)
    exact = gbp.Likelihood(network, traits)
    models = [gbp.Brownian(scale * sigma) for scale in (1e-3, 1, 1e3)]
    models += [gbp.Brownian(np.diag([1e-3, 1e3]), mu=[100, -50])]
    assert np.ptp([loopy(model) - exact(model) for model in models]) < 1e-6


@needs_shared
@pytest.mark.parametrize(
    ("name", "ks", "calibrates"),
    [
        ("sikora_2019", [3, 4, 5], True),
        ("lipson_2020b", range(3, 8), True),
        ("muller_2022", [3], False),
    ],
)
def test_paper_mode_behaves_as_published(name, ks, calibrates):
    network, model = published(name), gbp.Brownian(1.0)
    traits = gbp.simulate(network, model, seed=1)
    for k in ks:
        result = calibrate(network, traits, model, k=k, mode="paper")
        assert result.converged == calibrates
        assert calibrates or result.iterations == 50
        json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize("seed", range(24))
def test_random_networks(seed):
    problem = random_problem(seed)
    result = calibrate(*problem, k=3, history=False)
    assert result.converged
    assert_exact_means(result, *problem)


def test_units_and_offsets_change_no_iteration():
    network, units, offset = gbp.random_arg(12, 15), np.array([1e-5, 3e4]), np.array([1e-3, -7e5])
    values = np.random.default_rng(0).normal(size=(12, 2))
    values[0, 0] = np.nan

    def run(units, offset):
        x, y = (values * units + offset).T
        model = gbp.Brownian(zoo.SIGMA * np.outer(units, units), mu=offset)
        return calibrate(network, {"taxon": list(network.taxa), "x": x, "y": y}, model, k=3)

    plain, moved = run(np.ones(2), np.zeros(2)), run(units, offset)
    assert_allclose(moved.residuals, plain.residuals, rtol=1e-3, atol=1e-12)
    assert moved.energy + np.log(units) @ [11, 12] == pytest.approx(plain.energy, rel=EXACT)


@pytest.mark.parametrize("mode", ["robust", "paper"])
@pytest.mark.parametrize("name", ["bm", "bm-trend", "ou"])
def test_the_history_ends_at_the_energy(name, mode):
    problem = zoo.NETWORK, zoo.data(zoo.MODELS[name], missing=False), zoo.MODELS[name]
    result = calibrate(*problem, graph="bethe", mode=mode)
    assert len(result.energies) == len(result.residuals) == result.iterations
    assert result.energies[-1] == pytest.approx(result.energy, rel=EXACT)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
    brief = calibrate(*problem, graph="bethe", mode=mode, history=False, nodes=False)
    assert (brief.energy, brief.energies, brief.nodes) == (result.energy, [], {})


@pytest.mark.parametrize("name", ["bm", "bm-noise"])
def test_clusters_by_name(name):
    problem = zoo.NETWORK, zoo.data(zoo.MODELS[name]), zoo.MODELS[name]
    result = calibrate(*problem, graph=gbp.cluster_graph(zoo.NETWORK, "ltrip").clusters)
    assert result.converged and result.graph == "user"
    assert_exact_means(result, *problem)
    with pytest.raises(gbp.InputError, match="'nobody'"):
        calibrate(*problem, graph=[["nobody"]])


def test_beliefs_on_a_clique_tree_integrate_to_the_likelihood():
    problem = zoo.NETWORK, zoo.data(zoo.OU, offset=10.0), zoo.OU
    twin = beliefs(*problem, graph="cliquetree")
    twin.iterate()
    assert_allclose([twin.clusters[0].marginal([]).g, twin.energy()], gbp.loglik(*problem), EXACT)


@pytest.mark.parametrize("root", ["flat", {"variance": 1e12}])
def test_a_vague_root_above_nothing_but_hybrids_is_held_out(root):
    network = gbp.parse_network("(((a:1,b:1)#H1:1::0.5)u:1,(#H1:1::0.5)v:1)r;")
    problem = network, {"taxon": ["a", "b"], "x": [0.0, 1.0]}, gbp.Brownian(1.0, root=root)
    result = calibrate(*problem, graph="bethe", max_iterations=200)
    assert result.converged
    assert result.energy == pytest.approx(gbp.loglik(*problem), rel=EXACT)
    assert not calibrate(*problem, graph="bethe", mode="paper").converged


@pytest.mark.parametrize("shortcut", [True, False])
@pytest.mark.parametrize("root", ["flat", {"variance": zoo.SIGMA}])
def test_a_held_root_has_its_exact_variance_and_the_gap_of_a_fixed_one(root, shortcut):
    network = shortened(gbp.random_arg(10, 40), np.random.default_rng(0), [0.0], share=0.1)
    fixed, model = gbp.Brownian(zoo.SIGMA), gbp.Brownian(zoo.SIGMA, root=root)
    problem = network, gbp.simulate(network, fixed)
    result = calibrate(*problem, model, k=4, shortcut=shortcut)
    gap = calibrate(*problem, fixed, k=4).energy - gbp.loglik(*problem, fixed)
    assert result.energy - gbp.loglik(*problem, model) == pytest.approx(gap, rel=1e-7)
    assert result.energies[-1] == pytest.approx(result.energy, rel=EXACT)
    exact = gbp.ancestral(*problem, model).nodes
    assert_allclose(column(result.nodes, "var")[0], column(exact, "var")[0], rtol=1e-7)


@pytest.mark.parametrize("options", [{}, {"noise": 0.1}])
def test_a_reml_fit_has_the_energy_of_its_model(options):
    network = gbp.random_arg(10, 20)
    traits = gbp.simulate(network, gbp.Brownian(1.0))
    fit = gbp.fit(network, traits, reml=True, method="loopy", k=3, **options)
    assert gbp.loglik(network, traits, fit, method="loopy", k=3) == pytest.approx(fit.loglik, EXACT)


@pytest.mark.parametrize("root", ["fixed", "flat"])
@pytest.mark.parametrize("tip", ["out:0", "out:1e-20", "out:1e-8", "(out:1e-12):1e-12"])
def test_a_tip_next_to_the_root_costs_the_means_no_digits(tip, root):
    text = format_network(gbp.random_arg(8, 30))
    network = gbp.parse_network(f"{text[: text.rindex(')')]},{tip})r;")
    traits = gbp.simulate(network, gbp.Brownian(zoo.SIGMA, mu=[1, 2]))
    model = gbp.Brownian(zoo.SIGMA, mu=[1, 2], root=root)
    if (tip, root) == ("out:0", "fixed"):
        with pytest.raises(gbp.InputError, match="singular"):
            calibrate(network, traits, model, k=3)
    else:
        result = calibrate(network, traits, model, k=3)
        assert result.converged
        assert_exact_means(result, network, traits, model)
