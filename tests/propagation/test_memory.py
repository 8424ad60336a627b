"""What a pass asks the memory budget for is about what it then holds."""

import numpy as np
import pytest

import gbp
from gbp.propagation.exact import ExactPass, adjoint, downward, fronts
from gbp.propagation.exact.layout import most_open
from gbp.propagation.loopy import LoopyPass, layout
from tests.propagation.loopy_problems import engine_inputs

NETWORK = gbp.random_arg(8, 14, seed=1)
MODEL = gbp.Brownian(np.eye(2) + 0.5)
FAMILIES, *INPUTS = engine_inputs(NETWORK, gbp.simulate(NETWORK, MODEL), MODEL)


@pytest.fixture
def asked(monkeypatch):
    """The count of numbers that the exact pass last asked for, by purpose."""
    counts = {}
    monkeypatch.setattr(ExactPass, "_require", lambda _, n, what: counts.update({what: n}))
    return counts


def arguments_of(module, kernel, monkeypatch):
    given = []
    monkeypatch.setattr(module, kernel, lambda *arguments: given.extend(arguments))
    return given


def test_the_upward_pass_and_its_record(asked):
    engine = ExactPass(FAMILIES, keep=True)
    engine.solve(*INPUTS)  # which counts the rotations
    solution = engine.solve(*INPUTS)
    record, factors = solution._record, INPUTS[0]
    assert (
        len(solution.work.variance) * engine.widest + 3 * factors.V.size == asked["the exact pass"]
    )
    held = record.conditionals.size + record.rotations.size + record.absorbed.size
    assert held == asked["the way back down the clique tree"]
    assert solution._recorded(tape=True) is solution
    assert len(record.rotations) < 1.2 * engine._rotations


def test_the_marginals(asked, monkeypatch):
    given = arguments_of(downward, "spread_covariances", monkeypatch)
    ExactPass(FAMILIES).solve(*INPUTS).marginals()
    assert given[3].stack.size + given[3].square.size == asked["the marginals"]


def test_the_gradient(asked, monkeypatch):
    given, engine = arguments_of(adjoint, "differentiate", monkeypatch), ExactPass(FAMILIES)
    engine.solve(*INPUTS).gradient(np.ones((1, 1)))
    work = given[7]
    assert work.lines.size + work.square.size == asked["the gradient"]
    assert 0 <= work.stride - work.head - (3 * engine.widest + 2) < 8


def test_fronts_need_room_for_their_factors_and_three_copies_of_each_open_belief(monkeypatch):
    monkeypatch.setattr(fronts, "FRONT", 6)
    monkeypatch.setattr(fronts, "WORTHWHILE", 6)
    plan = ExactPass(FAMILIES).layout
    sizes = np.diff(plan.ptr)
    need = 8 * (plan.own @ sizes + 3 * most_open(plan, sizes**2))
    for budget, kind in (need, ExactPass), (need + 1, fronts.FrontalPass):
        monkeypatch.setattr(fronts, "memory_budget", lambda budget=budget: budget)
        assert isinstance(fronts.clique_pass(FAMILIES), kind)


def test_the_most_that_is_open_at_once():
    plan = ExactPass(FAMILIES).layout
    sizes, open_now, most = np.diff(plan.ptr), set(), 0
    for c, parent in enumerate(plan.parent):
        open_now |= {c, parent} - {-1}
        most = max(most, sizes[[*open_now]].sum())
        open_now.remove(c)
    assert most_open(plan, sizes) == most


def test_the_loopy_beliefs(monkeypatch):
    asked = []
    monkeypatch.setattr(layout, "require_memory", lambda size, *_: asked.append(size / 8))
    state = LoopyPass(FAMILIES, k=4).solve(*INPUTS)._state
    vectors = 40 * len(state.plan.variables)  # a short round of GMRES
    assert asked == [4 * state.K.size + state.gain.size + 2 * state.layout.place.size + vectors]
