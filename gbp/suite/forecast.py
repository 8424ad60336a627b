"""Rough running times, to skip a method before it starts on hours of work."""

from gbp.clusters import family_scopes, min_fill
from gbp.inference.observations import observe
from gbp.inference.system import ModelSystem
from gbp.network.structure import level
from gbp.propagation.choice import largest_order
from gbp.suite.methods import BASELINES, Task


def too_slow(task: Task, max_seconds: float) -> dict[str, str]:
    """For each exact method that is expected to take over `max_seconds`, the reason."""
    network, p = task.network, task.model.p
    most = {name: largest_order(name, max_seconds) for name in ("cliquetree", *BASELINES)}
    system = ModelSystem(observe(network, task.data, task.model), task.model)
    scalar = system.kronecker() is not None
    reasons = {
        name: f"its matrix has {order:,} rows"
        for name, order in (("dense", task.n_values), ("closed-form", len(task.data.node) * scalar))
        if order > most[name]
    }
    nodes = {
        "cliquetree": most["cliquetree"] / (1 if scalar else p),
        "cholmod": most["cholmod"] / p,
    }
    # A clique holds little more than a blob's hybrids, which spares most networks the search.
    if network.n_nodes > min(nodes.values()) and level(network) + 2 > min(nodes.values()):
        limit = max(2, int(min(max(nodes.values()), network.n_nodes)))
        scopes = family_scopes(network.parent_ptr, network.parent)
        found = min_fill(scopes, network.n_nodes, limit=limit)
        width = f"over {limit:,}" if found is None else f"{found.width:,}"
        for name, widest in nodes.items():
            if found is None or found.width > widest:
                reasons[name] = f"the largest clique has {width} nodes"
    return {
        name: f"{reason}, which would take over {max_seconds:g} s (see --max-seconds)"
        for name, reason in reasons.items()
    }
