"""The only place where the benchmarks reach behind the public interface of `gbp`."""

from collections.abc import Callable

import gbp
from gbp.clusters import ClusterGraph, build_graph, family_scopes
from gbp.inference.observations import observe
from gbp.inference.system import ModelSystem
from gbp.propagation.choice import Method
from gbp.propagation.kronecker import KroneckerEngine
from gbp.propagation.loopy import Beliefs
from gbp.propagation.work import Work

from .datasets import Case


def cluster_graph(network: gbp.Network, k: int | None) -> ClusterGraph:
    """The join graph of size k or, for None, the clique tree."""
    scopes = family_scopes(network.parent_ptr, network.parent)
    return build_graph("joingraph" if k else "cliquetree", scopes, network.n_nodes, k)


def work(case: Case) -> Work:
    """What each method would do on the case's actual clusters."""
    return Work(observe(case.network, case.traits, case.model).families)


def scalar_pass(case: Case) -> Callable[[gbp.Model], float]:
    """The BM shortcut with only its plan reused: every call passes the messages again."""
    observations = observe(case.network, case.traits, case.model)
    general = Method(shortcut=False).engine(observations.families)
    plan = Method().plan(observations.families, as_one_trait=True)

    def like(model: gbp.Model) -> float:
        return KroneckerEngine(general, lambda: plan).solve(ModelSystem(observations, model)).value

    return like


def sweeper(case: Case, k: int) -> Callable[[], None]:
    """A function that passes one iteration of compiled messages on the join graph."""
    observations = observe(case.network, case.traits, case.model)
    engine = Method("loopy", k=k).loopy(observations.families)
    return engine.sweeper(observations.factors(case.model), observations.values)


def twin(case: Case, k: int) -> Beliefs:
    """The regularised beliefs whose `iterate` passes the same messages in NumPy."""
    beliefs = gbp.beliefs(case.network, case.traits, case.model, k=k)
    beliefs.regularise_all()
    return beliefs
