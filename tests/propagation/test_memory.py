"""What a pass asks the memory budget for is about what it then holds."""

import tracemalloc

import numpy as np
import pytest

import gbp
from gbp.propagation.exact import ExactPass, memory
from gbp.propagation.exact.cliques import plan as planning
from gbp.propagation.exact.cliques.layout import most_open
from gbp.propagation.loopy import LoopyPass, layout
from tests.propagation.loopy_problems import engine_inputs

NETWORK = gbp.random_arg(8, 14, seed=1)
MODEL = gbp.Brownian(np.eye(2) + 0.5)
FAMILIES, *INPUTS = engine_inputs(NETWORK, gbp.simulate(NETWORK, MODEL), MODEL)
ONE = np.ones((1, 1))


@pytest.mark.parametrize("task", ["value", "marginals", "gradient"])
@pytest.mark.parametrize("shape", ["tree", "rows", "fronts"])
def test_what_is_asked_for_is_about_what_is_held(shape, task, monkeypatch):
    network = gbp.random_tree(300) if shape == "tree" else gbp.random_arg(30, 60)
    model = gbp.Brownian(np.eye(8) + 0.5)
    families, *inputs = engine_inputs(network, gbp.simulate(network, model), model)
    if shape == "rows":
        monkeypatch.setattr(planning, "WORTHWHILE", np.inf)

    def run(plan):
        solution = plan.solve(*inputs)
        if task != "value":
            solution.marginals() if task == "marginals" else solution.gradient(ONE)

    run(ExactPass(families))  # compiling is not measured
    asked = []
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "require_memory", lambda size, *_: asked.append(size))
    plan = ExactPass(families)
    tracemalloc.start()
    run(plan)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert max(asked) / 4 < peak < 2 * sum(asked)


def test_fronts_that_would_not_fit_are_left_to_givens_rotations(monkeypatch):
    monkeypatch.setattr(planning, "FRONT", 6)
    monkeypatch.setattr(planning, "WORTHWHILE", 6)
    roomy = ExactPass(FAMILIES)
    monkeypatch.setattr(planning, "memory_budget", lambda: 8 * roomy.cliques.fronts.size)
    tight = ExactPass(FAMILIES)
    assert tight.cliques.fronts is None
    assert tight.solve(*INPUTS).value == pytest.approx(roomy.solve(*INPUTS).value, rel=1e-12)


def test_the_most_that_is_open_at_once():
    plan = ExactPass(FAMILIES).cliques.layout
    sizes, open_now, most = np.diff(plan.ptr), set(), 0
    for c, parent in enumerate(plan.parent):
        open_now |= {c, parent} - {-1}
        most = max(most, sizes[[*open_now]].sum())
        open_now.remove(c)
    assert most_open(plan, sizes) == most


def test_the_loopy_beliefs(monkeypatch):
    network, model = gbp.random_arg(30, 60), gbp.Brownian(np.eye(8) + 0.5)
    families, *inputs = engine_inputs(network, gbp.simulate(network, model), model)
    LoopyPass(families, k=8).solve(*inputs)  # so that compiling is not counted
    asked = []
    monkeypatch.setattr(layout, "require_memory", lambda size, *_: asked.append(size))
    tracemalloc.start()
    LoopyPass(families, k=8).solve(*inputs)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak / 3 < max(asked) < 3 * peak
