"""Messages and regularisations move the density between beliefs, and never change it."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import gbp
from baselines.conditionals import conditionals
from baselines.graph import Graph
from gbp.inference.calibration import beliefs
from gbp.inference.observations import observe
from gbp.propagation.loopy import LoopyPass
from gbp.propagation.loopy.precisions import Precisions
from gbp.propagation.loopy.robust import RobustRun
from gbp.strategies import cases, networks
from tests.properties.problems import table
from tests.properties.tolerances import EXACT, assert_close

KINDS = st.sampled_from(["bethe", "ltrip", "joingraph", "cliquetree"])
RETICULATE = networks(min_hybrids=2, max_tree_nodes=2)

# The joint density of all nodes must exist, so no variance is zero. The paper's regularisation adds
# one number to the precision of every trait, so they have similar units.
PROPER = cases(
    RETICULATE, models=["bm", "ou", "eb"], roots=["fixed"], noise=False, badly_scaled=False
)


def joint_log_density(case, x):
    """The product of every node's conditional density, from the baselines' own formulas."""
    graph = Graph(case.network.edges())
    model = conditionals(graph, case.params, np.zeros(x.shape[1]))
    x = x[[case.network.names.index(name) for name in graph.names]]
    steps = x - model.omega
    np.subtract.at(steps, graph.child, np.einsum("eij,ej->ei", model.q, x[graph.parent]))
    V = model.variance[1:]
    squares = np.einsum("vi,vij,vj->", steps[1:], np.linalg.inv(V), steps[1:])
    return -(squares + np.linalg.slogdet(2 * np.pi * V)[1].sum()) / 2


@given(PROPER, KINDS, st.integers(0, 2**32))
def test_every_message_and_regularisation_leaves_the_density_unchanged(case, kind, seed):
    network, rng, data = case.network, np.random.default_rng(seed), table(case)
    x = rng.normal(size=(network.n_nodes, data.shape[1]))
    tips = [network.tip_of[taxon] for taxon in case.traits["taxon"]]
    x[0], x[tips] = case.params["mu"], np.where(np.isnan(data), x[tips], data)
    want, graph = joint_log_density(case, x), beliefs(network, case.traits, case.params, kind)
    assert_close(graph.log_density(x), want, EXACT)
    graph.regularise_all()
    assert_close(graph.log_density(x), want, EXACT)
    for step in rng.integers(len(graph.schedule), size=6) if graph.schedule else ():
        graph.regularise(*graph.schedule[step], rng.uniform(0.1, 10))
        assert_close(graph.log_density(x), want, EXACT)
        graph.send(*graph.schedule[step])
        assert_close(graph.log_density(x), want, EXACT)


def joint_precision(state, size):
    """The clusters' precisions less the sepsets', over all the variables."""
    layout, variables = state.layout, state.plan.variables
    total = np.zeros((size,) * 2)
    for i in range(len(layout.h_ptr) - 1):
        own = variables[layout.h_ptr[i] : layout.h_ptr[i + 1]]
        rows, columns = np.tril_indices(len(own))
        K = state.K[layout.K_ptr[i] : layout.K_ptr[i + 1]]
        total[own[rows], own[columns]] += K if i < layout.n_clusters else -K
    return total + total.T - np.diag(total.diagonal())


@given(cases(RETICULATE), KINDS)
def test_compiled_messages_and_ridges_leave_the_joint_precision_unchanged(case, kind):
    model = gbp.model_from_dict(case.params)
    problem = observe(case.network, case.traits, model)
    engine = LoopyPass(problem.families, graph=kind)
    plan, rows = engine.prepare(problem.factors(model), problem.values)
    want = (rows.A.T @ rows.A).toarray()
    deviation = np.maximum(np.sqrt(want.diagonal()), 1 / rows.spread)

    def check(state):
        assert_close(joint_precision(state, len(want)), want, EXACT, np.outer(deviation, deviation))

    check(Precisions(plan, rows))
    run = RobustRun(plan, rows)
    check(run.precisions)
    assert run.iterate()
    check(run.precisions)
    for cluster in range(plan.layout.n_clusters):
        run.regularise(cluster, 2.0)
    check(run.precisions)
