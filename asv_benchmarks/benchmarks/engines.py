"""The only place where the benchmarks reach behind the public interface of `gbp`.

Each function imports what it needs, so that asv can load the suite beside an older commit.
"""

from collections.abc import Callable
from typing import Any

import gbp
from gbp.clusters import ClusterGraph, build_graph, family_scopes

from .datasets import Case


def _observe(case: Case) -> Any:
    from gbp.inference.observations import observe

    return observe(case.network, case.traits, case.model)


def cluster_graph(network: gbp.Network, k: int | None) -> ClusterGraph:
    """The join graph of size k or, for None, the clique tree."""
    scopes = family_scopes(network.parent_ptr, network.parent)
    return build_graph("joingraph" if k else "cliquetree", scopes, network.n_nodes, k)


def work(case: Case) -> Any:
    """The `Work` that each method would do on the case's actual clusters."""
    from gbp.propagation.work import Work

    return Work(_observe(case).families)


def scalar_pass(case: Case) -> Callable[[gbp.Model], float]:
    """The BM shortcut with only its plan reused: every call passes the messages again."""
    from gbp.inference.system import ModelSystem
    from gbp.propagation.choice import Method
    from gbp.propagation.kronecker import KroneckerEngine

    observations = _observe(case)
    general = Method(shortcut=False).engine(observations.families)
    plan = Method().plan(observations.families, as_one_trait=True)

    def like(model: gbp.Model) -> float:
        return KroneckerEngine(general, lambda: plan).solve(ModelSystem(observations, model)).value

    return like


def sweeper(case: Case, k: int) -> Callable[[], None]:
    """A function that passes one iteration of compiled messages on the join graph."""
    from gbp.propagation.choice import Method

    observations = _observe(case)
    engine = Method("loopy", k=k).loopy(observations.families)
    return engine.sweeper(observations.factors(case.model), observations.values)


def twin(case: Case, k: int) -> Any:
    """The regularised beliefs whose `iterate` passes the same messages in NumPy."""
    beliefs = gbp.beliefs(case.network, case.traits, case.model, k=k)
    beliefs.regularise_all()
    return beliefs
