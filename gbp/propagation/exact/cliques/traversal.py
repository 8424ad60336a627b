"""One traversal of the core's cliques, up and then down."""

from contextlib import suppress

import numpy as np

from gbp import threads
from gbp.arrays import Floats, Ints
from gbp.errors import TooLargeError
from gbp.models.factors import Factors
from gbp.propagation.exact.cliques.cholesky import CholeskyPass
from gbp.propagation.exact.cliques.givens import GivensPass, GivensPlan, Keep
from gbp.propagation.exact.cliques.plan import CliquePlan
from gbp.propagation.exact.memory import require_numbers
from gbp.propagation.exact.rows import DONE, SINGULAR, first_failure

DELAYS = 12
"""The most times that one pass is planned again, to avoid steep conditionals."""


def collect(
    plan: CliquePlan, factors: Factors, values: Floats, hanging: Floats, keep: bool
) -> "CliquePass":
    """Pass messages to the last clique, in an order that leaves no conditional steep if it can.

    `hanging` holds the attachments' messages, and `keep` announces a gradient.
    """
    passed = _with_delays(plan, factors, values, hanging, keep)
    if first_failure(passed.terms) == SINGULAR or (passed.plan is not plan and passed.steep()):
        # Many rows of no variance can defeat the delays, or only seem to cancel. If children
        # go first, each such row is solved for its own node. That order has larger cliques.
        with suppress(TooLargeError):
            children_first = CliquePlan(plan.families, plan.core, plan.attachments, plan.core[::-1])
            return _with_delays(children_first, factors, values, hanging, keep)
    return passed


def _with_delays(
    plan: CliquePlan, factors: Factors, values: Floats, hanging: Floats, keep: bool
) -> "CliquePass":
    """One pass, repeated with the steep variables delayed while there are any."""
    passed = CliquePass(plan, factors, values, hanging, keep)
    for _ in range(DELAYS):
        if not passed.steep():  # or else the top, which may be most of the work, would be wasted
            passed.finish()
        if not passed.steep():
            return passed
        try:
            plan = plan.delayed(np.concatenate(passed.steep()))
            passed = CliquePass(plan, factors, values, hanging, keep)
        except TooLargeError:  # the order in hand is the best that there is room for
            break
    passed.finish()
    return passed


class CliquePass:
    """One pass up the cliques of a plan: its subtrees at once, and its top in `finish`.

    Attributes:
        plan: that plan.
        subtrees, top: the passes of its parts. There is no top if it has none, or a subtree failed.
        terms: what each part adds to the log-likelihood.
    """

    def __init__(
        self, plan: CliquePlan, factors: Factors, values: Floats, hanging: Floats, keep: bool
    ) -> None:
        self.plan = plan
        self._factors = factors
        self._values = values
        self._keep = Keep.TAPE if keep else Keep.NOTHING
        size = plan.layout.storage(1, 1 + values.shape[2])
        require_numbers(size, "the exact pass", plan.k)
        self._messages = np.empty(size)
        self._messages[: len(hanging)] = hanging
        self.subtrees = threads.run_all(self._rotate, plan.subtrees)
        self.top: CholeskyPass | GivensPass | None = None
        self.terms = [part.term for part in self.subtrees]

    def _rotate(self, part: GivensPlan) -> GivensPass:
        return GivensPass(part, self._factors, self._values, self._messages, self._keep)

    def finish(self) -> None:
        """Eliminate the top, if that remains to be done: by LAPACK, if it is accurate enough."""
        plan = self.plan
        if self.top or not plan.top or first_failure(self.terms) != DONE:
            return
        if plan.fronts:
            self.top = CholeskyPass(plan.fronts, self._messages, self._values.shape[2], plan.k)
            if not self.top.rounding <= plan.tolerance:
                self.top = None
        self.top = self.top or self._rotate(plan.top)
        self.terms.append(self.top.term)

    def steep(self) -> list[Ints]:
        """The `GivensPass.steep` of the parts that have any, unless the pass has failed."""
        parts = [*self.subtrees, self.top] if isinstance(self.top, GivensPass) else self.subtrees
        pairs = [part.steep for part in parts if len(part.steep)]
        return pairs if pairs and first_failure(self.terms) == DONE else []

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
