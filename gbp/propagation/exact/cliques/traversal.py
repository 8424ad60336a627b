"""One traversal of the core's cliques, up and then down."""

import numpy as np

from gbp import threads
from gbp.arrays import Floats
from gbp.errors import TooLargeError
from gbp.models.factors import Factors
from gbp.propagation.exact.cliques.cholesky import CholeskyPass
from gbp.propagation.exact.cliques.givens import GivensPass, GivensPlan, Keep
from gbp.propagation.exact.cliques.plan import CliquePlan
from gbp.propagation.exact.memory import require_numbers
from gbp.propagation.exact.rows import DONE

DELAYS = 12
"""The most times that one pass is planned again, to avoid steep conditionals."""


def collect(
    plan: CliquePlan, factors: Factors, values: Floats, hanging: Floats, keep: bool
) -> "CliquePass":
    """Pass messages to the last clique, in an order that leaves no conditional steep if it can.

    `hanging` holds the attachments' messages, and `keep` announces a gradient.
    """
    passed = CliquePass(plan, factors, values, hanging, keep)
    for _ in range(DELAYS):
        steep = [part.steep for part in passed.by_givens if len(part.steep)]
        if not steep or any(term.status != DONE for term in passed.terms):
            break
        try:
            plan = plan.delayed(np.concatenate(steep))
            passed = CliquePass(plan, factors, values, hanging, keep)
        except TooLargeError:  # the answer in hand is the best that there is room for
            break
    return passed


class CliquePass:
    """One pass up the cliques of a plan.

    Attributes:
        plan: that plan.
        subtrees, top: the passes of its parts. There is no top if it has none, or a subtree failed.
        by_givens: those of them that used Givens rotations.
        terms: what each part adds to the log-likelihood.
    """

    def __init__(
        self, plan: CliquePlan, factors: Factors, values: Floats, hanging: Floats, keep: bool
    ) -> None:
        self.plan = plan
        columns = values.shape[2]
        size = plan.layout.storage(1, 1 + columns)
        require_numbers(size, "the exact pass", plan.k)
        messages = np.empty(size)
        messages[: len(hanging)] = hanging

        def rotate(part: GivensPlan) -> GivensPass:
            return GivensPass(part, factors, values, messages, Keep.TAPE if keep else Keep.NOTHING)

        self.subtrees = threads.run_all(rotate, plan.subtrees)
        self.by_givens = [*self.subtrees]
        self.terms = [part.term for part in self.subtrees]
        self.top: CholeskyPass | GivensPass | None = None
        if plan.top is None or any(term.status != DONE for term in self.terms):
            return
        if plan.fronts:
            self.top = CholeskyPass(plan.fronts, messages, columns, plan.k)
            if not self.top.rounding <= plan.tolerance:
                self.top = None
        if self.top is None:
            self.top = rotate(plan.top)
            self.by_givens.append(self.top)
        self.terms.append(self.top.term)

    def marginals(self, means: Floats, covariances: Floats) -> Floats:
        """Write the core's `means` (N p, c) and `covariances`. Returns the attachments' roots."""
        layout = self.plan.layout
        roots = np.empty(layout.storage(1, 0))
        if self.top:
            self.top.marginals(roots, means, covariances)
        threads.run_all(lambda part: part.marginals(roots, means, covariances), self.subtrees)
        return roots[: layout.storage(1, 0, len(self.plan.attachments))]

    def gradient(self, weights: Floats, means: Floats, out: Factors) -> Floats:
        """Write the core's `means` (N p, d) and derivatives. Returns the attachments' adjoints."""
        layout = self.plan.layout
        d = weights.shape[1]
        adjoints = np.zeros(layout.storage(2, d))
        if self.top:
            self.top.gradient(weights, adjoints, means, out)
        threads.run_all(lambda part: part.gradient(weights, adjoints, means, out), self.subtrees)
        return adjoints[: layout.storage(2, d, len(self.plan.attachments))]
