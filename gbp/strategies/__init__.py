"""Hypothesis strategies for networks, parameters and data, to test any software that uses them.

They need ``hypothesis``. Every draw is valid by construction, so nothing is filtered, and
a failure shrinks towards a small tree with unit lengths, one trait and Brownian motion::

    @given(cases(networks(lengths=HARD_LENGTHS)))
    def test_my_likelihood(case):
        mine = my_loglik(case.newick, case.traits, case.params)
        assert mine == pytest.approx(gbp.loglik(case.network, case.traits, case.params))
"""

try:
    import hypothesis  # noqa: F401
except ImportError as error:
    raise ImportError("gbp.strategies needs hypothesis: pip install hypothesis") from error

from gbp.strategies.parameters import covariances
from gbp.strategies.problems import ALL_MODELS, MODELS, ROOTS, Case, cases
from gbp.strategies.shapes import HARD_LENGTHS, LENGTHS, LENGTHS_OR_ZERO, networks

__all__ = [
    "ALL_MODELS",
    "HARD_LENGTHS",
    "LENGTHS",
    "LENGTHS_OR_ZERO",
    "MODELS",
    "ROOTS",
    "Case",
    "cases",
    "covariances",
    "networks",
]
