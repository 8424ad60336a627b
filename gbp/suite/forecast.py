"""Rough running times, to skip a method before it starts on hours of work."""

from gbp.clusters import family_scopes, min_fill
from gbp.inference import shortcut
from gbp.inference.problem import pose
from gbp.network.structure import level
from gbp.suite.methods import Task

# Each method's cost is the cube of the order of its largest dense matrix. These are the orders
# that one core handles in about a second: LAPACK's Cholesky at 20 Gflop/s, and plain rotations.
_ORDER_IN_A_SECOND = {"cliquetree": 1000, "cholmod": 3000, "dense": 4000, "closed-form": 4000}


def too_slow(task: Task, max_seconds: float) -> dict[str, str]:
    """For each exact method that is expected to take over `max_seconds`, the reason."""
    network, p = task.network, task.model.p
    most = {name: order * max_seconds ** (1 / 3) for name, order in _ORDER_IN_A_SECOND.items()}
    scalar = shortcut.applies(pose(network, task.data, task.model), task.model)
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
