"""The paper's rule for the maximum cluster size k (section V-B)."""

from gbp.clusters.elimination import min_fill
from gbp.clusters.scopes import Scopes

_FEW_TRAITS = 2
_EXACT_DIMENSION = 60
_NODES_PER_TRAIT = 3


def default_k(scopes: Scopes, n: int, p: int) -> int:
    """k* if p <= 2 and p k* <= 60, and otherwise min(3 p, k*); never below the largest scope.

    The search for k* stops once k* is known to be too large to be the answer.
    """
    exact = min_fill(scopes, n, limit=largest_exact_k(p))
    return k_by_rule(scopes, None if exact is None else exact.width, p)


def largest_exact_k(p: int) -> int:
    """The largest k* for which the rule chooses a clique tree, with p traits."""
    return _EXACT_DIMENSION // p if p <= _FEW_TRAITS else _NODES_PER_TRAIT * p


def k_by_rule(scopes: Scopes, kstar: int | None, p: int) -> int:
    """`default_k` given k*, which may be None if it is above `largest_exact_k`."""
    k = kstar if kstar is not None and kstar <= largest_exact_k(p) else _NODES_PER_TRAIT * p
    return max(k, int(scopes.sizes.max(initial=1)))
