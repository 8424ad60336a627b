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
    limit = _EXACT_DIMENSION // p if p <= _FEW_TRAITS else _NODES_PER_TRAIT * p
    exact = min_fill(scopes, n, limit=limit)
    k = _NODES_PER_TRAIT * p if exact is None else exact.width
    return max(k, int(scopes.sizes.max(initial=1)))
