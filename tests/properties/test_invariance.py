"""What must not change the answer. All of these hold with edges of 1e-16 and 0."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import gbp
from gbp.inference.observations import observe
from gbp.network import build_network
from gbp.propagation.exact import ExactPass
from gbp.strategies import Case, cases
from tests.properties.problems import (
    TANGLED,
    WITH_SHORT_EDGES,
    assert_same_states,
    calibrated,
    loglik,
    table,
)
from tests.properties.tolerances import EXACT, ROUNDING, assert_close

RNGS = st.integers(0, 2**32).map(np.random.default_rng)


def renamed(value, names):
    if isinstance(value, dict):
        return {names.get(key, key): renamed(item, names) for key, item in value.items()}
    if isinstance(value, list):
        return [renamed(item, names) for item in value]
    return names.get(value, value)


@given(cases(WITH_SHORT_EDGES), RNGS)
def test_relabelling_and_renumbering_the_nodes_changes_nothing(case, rng):
    old = case.network
    names = dict(zip(old.names, rng.permutation(old.names).tolist(), strict=True))
    number, edges = rng.permutation(old.n_nodes), rng.permutation(len(old.parent))
    labels = [names[old.names[v]] for v in np.argsort(number)]
    columns = number[old.parent], number[old.child], old.length, old.gamma
    network = build_network(labels, *(column[edges] for column in columns))
    problem = network, renamed(case.traits, names), renamed(case.params, names)
    assert_close(gbp.loglik(*problem, shortcut=False), loglik(case), ROUNDING)
    want = gbp.ancestral(old, case.traits, case.params).nodes
    assert_same_states(case, gbp.ancestral(*problem).nodes, renamed(want, names), EXACT)


@given(cases(WITH_SHORT_EDGES), RNGS)
def test_the_order_of_the_rows_changes_nothing(case, rng):
    order = rng.permutation(len(case.traits["taxon"]))
    traits = {name: [column[i] for i in order] for name, column in case.traits.items()}
    assert_close(loglik(Case(case.newick, traits, case.params)), loglik(case), ROUNDING)


@given(
    cases(WITH_SHORT_EDGES, models=["bm", "ou", "eb", "lambda"], regimes=False),
    st.sampled_from([0.5, 0.3, 0.0, 1.0, 1e-9, 1 - 1e-9]),
    RNGS,
)
def test_subdividing_edges_changes_nothing(case, share, rng):
    old = case.network
    cut = np.flatnonzero(rng.random(len(old.parent)) < 0.6)
    middle, parent, length = old.n_nodes + np.arange(len(cut)), old.parent.copy(), old.length.copy()
    parent[cut], length[cut] = middle, (1 - share) * old.length[cut]
    network = build_network(
        old.labels + ("",) * len(cut),
        [*parent, *old.parent[cut]],
        [*old.child, *middle],
        [*length, *share * old.length[cut]],
        [*old.gamma, *np.ones(len(cut))],
    )
    got = gbp.loglik(network, case.traits, case.params, shortcut=False)
    assert_close(got, loglik(case), ROUNDING)


@given(cases(WITH_SHORT_EDGES), RNGS)
def test_the_elimination_order_changes_nothing(case, rng):
    model = gbp.model_from_dict(case.params)
    problem = observe(case.network, case.traits, model)
    order = rng.permutation(len(problem.families.observed))
    solution = ExactPass(problem.families, order=order).solve(
        problem.factors(model), problem.values
    )
    assert_close(solution.constant - np.sum(solution.residuals**2) / 2, loglik(case), ROUNDING)


def in_other_units(params, scale, time):
    """The parameters when each trait is multiplied by its `scale`, and each length by `time`."""
    outer, ratio = np.outer(scale, scale), scale[:, None] / scale
    factors = {"mu": scale, "theta": scale, "trend": scale / time, "sigma": outer / time}
    factors |= {"noise": outer, "variance": outer, "alpha": ratio / time, "rate": 1 / time}
    result = {key: np.multiply(params[key], factors[key]) for key in factors.keys() & params.keys()}
    if isinstance(params.get("root"), dict):
        result["root"] = in_other_units(params["root"], scale, time)
    if "regimes" in params:
        result["regimes"] = [in_other_units(regime, scale, time) for regime in params["regimes"]]
    return params | result


@st.composite
def in_two_units(draw, of):
    """A case, the same in other units, and the logarithm of the Jacobian."""
    case = draw(cases(of, models=["bm", "ou", "eb", "lambda"], badly_scaled=False))
    data, old = table(case), case.network
    time, *scale = (10.0 ** draw(st.integers(-12, 12)) for _ in range(1 + data.shape[1]))
    network = build_network(old.labels, old.parent, old.child, old.length * time, old.gamma)
    traits = case.traits | {f"y{j + 1}": y.tolist() for j, y in enumerate((data * scale).T)}
    params = in_other_units(case.params, np.array(scale), time)
    counts = (~np.isnan(data)).sum(axis=0) - (params["root"] == "flat")
    return case, Case(gbp.format_network(network), traits, params), counts * np.log(scale)


@given(in_two_units(WITH_SHORT_EDGES))
def test_a_change_of_units_adds_only_the_jacobian(drawn):
    case, other, jacobian = drawn
    size = 1 + np.abs(jacobian).sum()
    assert_close(loglik(other) + jacobian.sum(), loglik(case), ROUNDING, size)


@given(in_two_units(TANGLED))
def test_a_change_of_units_adds_only_the_jacobian_to_the_factored_energy(drawn):
    case, other, jacobian = drawn
    before, after = (calibrated(each, graph="bethe") for each in (case, other))
    assert_close(after.energy + jacobian.sum(), before.energy, EXACT)
