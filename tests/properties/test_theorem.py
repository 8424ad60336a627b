"""The paper's Theorem 1, its proof in Appendix B, its limits and its consequences.

Everything takes the general path: on the scalar shortcut these hold by construction. A law that
would be empty on a graph without cycles also counts how many of its examples have a gap.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gbp
from baselines.closed_form import ClosedForm
from baselines.dense import Dense
from gbp.inference.observations import observe
from gbp.propagation.loopy import LoopyPass
from gbp.strategies import LENGTHS_OR_ZERO, Case, cases, covariances
from tests.properties.large import with_hybrid_edges_of_zero
from tests.properties.problems import (
    GRAPHS,
    KINDS,
    TANGLED,
    assert_most,
    assert_same_states,
    baseline,
    brownian,
    calibrated,
    gap,
    graph_options,
    loglik,
    table,
    tangled,
    units,
)
from tests.properties.tolerances import CALIBRATED, EXACT, GAP, OPTIMUM, assert_close

SEEDS = st.integers(0, 2**32)


@st.composite
def with_other_parameters(draw, of):
    """A case, another root mean, and another rate matrix up to 1,000 times larger or smaller."""
    case = draw(of)
    unit = units(case)
    mu = np.array([draw(st.integers(-9, 9)) for _ in unit]) * unit
    sigma = draw(covariances(len(unit))) * np.outer(unit, unit) * 10.0 ** draw(st.integers(-3, 3))
    return case, mu, sigma


@pytest.mark.filterwarnings("ignore:k was raised")  # by two edges of length zero into a hybrid
def test_theorem_1_the_gap_is_constant_in_the_root_mean_and_the_rate_matrix():
    """On every kind of graph, and on the join graph of every k from the least to k*."""
    loopy = {kind: [] for kind in KINDS}
    sizes = set()
    zeros = []
    of = tangled(hybrid_lengths=LENGTHS_OR_ZERO) | SEEDS.map(with_hybrid_edges_of_zero)

    @given(with_other_parameters(brownian(of)))
    def law(drawn):
        case, mu, sigma = drawn
        moved = case.params | {"mu": mu, "sigma": sigma}
        before, after = loglik(case), loglik(case, moved)

        def constant_gap(**graph):
            constant = calibrated(case, **graph).energy - before
            assert_close(calibrated(case, moved, **graph).energy - constant, after, EXACT)
            return constant

        for kind in KINDS:  # the join graph has k = 3
            loopy[kind].append(abs(constant_gap(**graph_options(case.network, kind))) > GAP)
        for k in range(4, gbp.describe(case.network).kstar + 1):
            constant_gap(graph="joingraph", k=k)
            sizes.add(k)
        zeros.append((case.network.length == 0).any())

    law()
    assert sizes >= {4, 5, 6, 7, 8}
    assert_most(zeros)
    for outcomes in loopy.values():
        assert_most(outcomes)


@given(with_other_parameters(brownian()))
def test_appendix_b_difference_equations_of_the_log_likelihood(drawn):
    case, other_mu, other_sigma = drawn
    mu, sigma, unit = np.array(case.params["mu"]), np.array(case.params["sigma"]), units(case)
    scaled, other = (matrix / np.outer(unit, unit) for matrix in (sigma, other_sigma))
    one_trait = {"taxon": case.traits["taxon"], "y": case.traits["y1"]}
    P = Dense(case.network.edges(), one_trait).covariance({"mu": 0, "sigma": 1})
    n, p, precision = len(P), len(mu), np.linalg.inv(np.kron(P, scaled))
    residual, shift = ((table(case) - mu) / unit).ravel(), np.tile((other_mu - mu) / unit, n)
    A, before = other @ np.linalg.inv(scaled), loglik(case)

    U = precision @ np.kron(np.eye(n), np.linalg.inv(A) - np.eye(p))
    by_rate = -residual @ U @ residual / 2 - n * np.log(np.linalg.det(A)) / 2
    assert_close(before + by_rate, loglik(case, case.params | {"sigma": other_sigma}), EXACT)
    by_mean = -shift @ precision @ shift / 2 + shift @ precision @ residual
    assert_close(before + by_mean, loglik(case, case.params | {"mu": other_mu}), EXACT)


def misfit(case, nodes, sigma):
    """The sum over families of ``|mean|^2`` in the norm ``B (x) inv(length sigma)``."""
    network, unit = case.network, units(case)
    means = np.array([nodes[name]["mean"] for name in network.names]) / unit
    steps, gamma = means.copy(), network.gamma
    np.subtract.at(steps, network.child, gamma[:, None] * means[network.parent])
    length = np.bincount(network.child, gamma**2 * network.length)  # an erratum of the paper
    precision = np.linalg.inv(sigma / np.outer(unit, unit))
    return np.einsum("vi,ij,vj,v->", steps[1:], precision, steps[1:], 1 / length[1:])


@given(with_other_parameters(brownian()), GRAPHS)
def test_appendix_b_difference_equations_of_the_factored_energy(drawn, kind):
    case, other_mu, other_sigma = drawn
    graph, sigma = graph_options(case.network, kind), np.array(case.params["sigma"])
    before, rescaled, shifted = (
        calibrated(case, case.params | change, **graph)
        for change in ({}, {"sigma": other_sigma}, {"mu": other_mu})
    )
    start = misfit(case, before.nodes, sigma)
    log_A = np.linalg.slogdet(other_sigma)[1] - np.linalg.slogdet(sigma)[1]
    by_rate = start - misfit(case, before.nodes, other_sigma) - len(case.network.tips) * log_A
    assert_close(before.energy + by_rate / 2, rescaled.energy, EXACT)
    by_mean = start - misfit(case, shifted.nodes, sigma)
    assert_close(before.energy + by_mean / 2, shifted.energy, EXACT)


def precisions(case, **graph):
    """The calibrated precision of every cluster and sepset."""
    model = gbp.model_from_dict(case.params)
    problem = observe(case.network, case.traits, model)
    solution = LoopyPass(problem.families, **graph).solve(problem.factors(model), problem.values)
    assert solution.converged
    state = solution.precisions
    for size, start in zip(np.diff(state.layout.h_ptr), state.layout.K_ptr, strict=False):
        lower = np.zeros((size, size))
        lower[np.tril_indices(size)] = state.K[start : start + size * (size + 1) // 2]
        yield lower + np.tril(lower, -1).T


@given(brownian(min_traits=2), st.sampled_from(["bethe", "ltrip", "joingraph"]))
def test_every_calibrated_precision_is_j_kron_inverse_sigma(case, kind):
    """J comes from one trait of unit rate, with other data and another root mean."""
    taxa, unit, graph = case.traits["taxon"], units(case), graph_options(case.network, kind)
    scalar = Case(
        case.newick, {"taxon": taxa, "y": [0.0] * len(taxa)}, {"model": "bm", "mu": 0, "sigma": 1}
    )
    inverse = np.linalg.inv(case.params["sigma"] / np.outer(unit, unit)) / np.outer(unit, unit)
    for K, J in zip(precisions(case, **graph), precisions(scalar, **graph), strict=True):
        want = np.kron(J, inverse)
        assert_close(K, want, CALIBRATED, np.sqrt(np.outer(want.diagonal(), want.diagonal())))


def assert_the_gap_varies(parameters):
    """Between the two `parameters` of a case, the gap mostly moves; with the root mean, never."""
    varies = []

    @given(brownian(max_traits=1))
    def law(case):
        graph, (first, second) = {"graph": "bethe"}, parameters(case)
        before = gap(case, graph, first)
        shifted = first | {"mu": first["mu"] + 3 * units(case)}
        energy = calibrated(case, shifted, **graph).energy
        assert_close(energy - before, loglik(case, shifted), EXACT)
        varies.append(abs(gap(case, graph, second) - before) > GAP)

    law()
    assert_most(varies)


def test_under_ou_the_gap_varies_with_selection():
    assert_the_gap_varies(
        lambda case: [case.params | {"model": "ou", "alpha": a, "theta": 0} for a in (0.1, 1.0)]
    )


def test_with_two_rates_the_gap_varies_with_their_ratio():
    def parameters(case):
        edges, sigma = list(case.network.names[1::2]), np.array(case.params["sigma"])
        return [case.params | {"regimes": [{"edges": edges, "sigma": r * sigma}]} for r in (2, 10)]

    assert_the_gap_varies(parameters)


def simulated(case, seed):
    """The case with data from its own model, so that no trait is constant or collinear."""
    drawn = gbp.simulate(case.network, case.params, seed)
    columns = {f"y{j}": column.tolist() for j, column in enumerate(drawn.values.T)}
    return Case(case.newick, {"taxon": list(drawn.taxa)} | columns, case.params)


def assert_same_estimates(fit, want, tolerance):
    deviation = np.sqrt(np.diag(want["sigma"]))
    assert fit.converged
    assert_close(fit.mu, want["mu"], tolerance, deviation)
    assert_close(fit.sigma, want["sigma"], tolerance, np.outer(deviation, deviation))


@given(brownian(max_traits=2), GRAPHS, SEEDS, st.booleans())
def test_maximum_factored_energy_gives_the_closed_form_estimates(case, kind, seed, reml):
    case, graph = simulated(case, seed), graph_options(case.network, kind)
    want = baseline(ClosedForm, case).fit(reml)
    fit = gbp.fit(case.network, case.traits, reml=reml, method="loopy", **graph)
    assert_same_estimates(fit, want, CALIBRATED)

    # That fit took the shortcut. On the general path too, the energy is stationary there.
    best = {"model": "bm", "mu": want["mu"], "sigma": want["sigma"]}
    like = gbp.Likelihood(case.network, case.traits, "loopy", shortcut=False, **graph)
    _, slope = like.gradient(best | {"root": "flat" if reml else "fixed"})
    root = np.linalg.cholesky(want["sigma"])
    if not reml:  # a flat root is in more beliefs than a fixed one, and has another gap
        assert_close(like(best), fit.loglik, EXACT)
    assert_close(slope["mu"] @ root, np.zeros(len(root)), OPTIMUM)
    assert_close(root.T @ slope["sigma"] @ root, np.zeros_like(root), OPTIMUM)


def test_loopy_means_are_exact_at_calibration():
    loopy = []
    of = TANGLED | tangled(lengths=LENGTHS_OR_ZERO) | tangled(max_parents=3)

    @given(cases(of, max_traits=2), st.sampled_from(["bethe", "ltrip"]))
    def law(case, graph):
        result = calibrated(case, graph=graph)
        want = baseline(Dense, case).nodes(case.params)
        assert_same_states(case, result.nodes, want, CALIBRATED, keys=["mean"])
        loopy.append(result.approximate)

    law()
    assert_most(loopy)
