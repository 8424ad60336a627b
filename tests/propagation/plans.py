"""Plans of the exact pass that take one route, and a comparison of all that two passes give."""

from unittest.mock import patch

import numpy as np
from numpy.testing import assert_allclose

from gbp.clusters import family_scopes, min_fill
from gbp.propagation.exact import ExactPass
from gbp.propagation.exact.cliques import plan as planning
from tests.propagation.loopy_problems import value
from tests.support import EXACT


def only_cliques(families, keep=False):
    """Every node in one uncut tree of cliques, eliminated by Givens rotations."""
    scopes = family_scopes(families.parent_ptr, families.parent)
    order = min_fill(scopes, len(families.observed)).order
    with patch.multiple(planning, WORTHWHILE=np.inf, task_count=lambda _: 1):
        return ExactPass(families, order=order, keep=keep)


def everything(solution, weights):
    """The value, the marginals and the gradient."""
    return value(solution, weights), *solution.marginals(), *solution.gradient(weights)[:3]


def assert_same_solution(got, want, weights):
    assert_allclose(value(got, weights), value(want, weights), rtol=1e-12)
    for a, b in zip(everything(got, weights), everything(want, weights), strict=True):
        assert_allclose(a, b, rtol=EXACT, atol=EXACT)
