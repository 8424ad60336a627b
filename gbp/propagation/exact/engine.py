"""The exact engine: plan its two stages, run them, and turn a status into an error."""

import math

import numpy as np

from gbp.arrays import Floats, Ints, sum_of_squares
from gbp.errors import InputError, listing, warn
from gbp.models.factors import Factors, Families
from gbp.propagation.exact.cliques import traversal
from gbp.propagation.exact.cliques.plan import CliquePlan
from gbp.propagation.exact.memory import reuse_freed_memory
from gbp.propagation.exact.rows import DONE, SINGULAR, Term, first_failure
from gbp.propagation.exact.trees import find_attachments, hanging_nodes, plan_trees
from gbp.propagation.solution import Solution

_NOTHING = np.empty(0)


def exact_pass(families: Families, *, keep: bool = False) -> "ExactPass":
    """The plan of the exact pass for these families. See `ExactPass` for `keep` and an example."""
    return ExactPass(families, keep=keep)


class ExactPass:
    """The plan of the exact pass for one graph and pattern of observed values.

    A pass changes nothing in the plan that a result depends on, so threads may share one.

    Args:
        families: the graph, and what is observed.
        order: an order in which to eliminate all the nodes, in cliques. By default the trees that
            hang below the last hybrids go first, and the order of the rest is searched for.
        keep: record each pass, which is quicker if marginals or gradients will follow.

    Attributes:
        trees, cliques: the plans of the two stages. Either may be None.

    Raises:
        TooLargeError: the pass would not fit in memory.

    Example:
        A root fixed at 0, and a child of variance 1 that is seen to be 2:

        >>> observed = np.array([[False], [True]])
        >>> families = Families(np.array([0, 0, 1]), np.array([0]), observed, str, ("x",))
        >>> V = np.array([[[0.0]], [[1.0]]])
        >>> factors = Factors(np.ones((1, 1, 1)), np.zeros((2, 1, 1)), V)
        >>> solution = ExactPass(families).solve(factors, 2 * V)
        >>> round(solution.constant, 4), abs(solution.residuals).tolist()
        (-0.9189, [[2.0]])
    """

    def __init__(
        self, families: Families, *, order: Ints | None = None, keep: bool = False
    ) -> None:
        self.families = families
        self.keep = keep
        reuse_freed_memory()
        hanging = (
            hanging_nodes(families) if order is None else np.zeros(len(families.observed), bool)
        )
        attachments = find_attachments(families, hanging)
        self.cliques = None
        if not hanging[0]:
            self.cliques = CliquePlan(families, np.flatnonzero(~hanging), attachments, order)
            attachments = self.cliques.attachments
        self.trees = (
            plan_trees(families, hanging, attachments) if np.count_nonzero(hanging) else None
        )

    def solve(self, factors: Factors, values: Floats) -> "ExactSolution":
        """Pass messages to the last clique. Raises `InputError` if there is no likelihood.

        Warns if a conditional stayed steep in every order that was tried.
        """
        solution = ExactSolution(self, factors, values)
        if not solution.is_finite:
            raise InputError(self._explain(solution.status, factors, values))
        if solution.cliques and (steep := solution.cliques.steep()):
            node = self.families.describe(steep[0][0, 0] // len(self.families.traits))
            warn(
                f"the result may have lost digits to rounding at {node}, as when a tiny gamma "
                "meets a very short edge: check it against the dense method, with phylogbp compare"
            )
        return solution

    def _explain(self, status: int, factors: Factors, values: Floats) -> str:
        families = self.families
        is_improper = status >= 0 and factors.flat_root
        is_finite = all(np.isfinite(array).all() for array in factors[:3])
        if not is_finite or not (is_improper or status == SINGULAR):
            return (
                "the likelihood overflows at these parameters: a rate, a variance or a value is "
                "too large for the lengths of this network"
            )
        if is_improper:
            v, trait = divmod(status, len(families.traits))
            return (
                f"the data say nothing of {families.traits[trait]} at {families.describe(v)}, so "
                "the root cannot be flat: give it a fixed value or a variance"
            )
        leaves = self._dependent_leaves(factors, values)
        shown = listing(map(families.describe, leaves), len(leaves)) or "some taxa"
        return (
            f"the data are singular: the model leaves no variance between {shown}"
            f"{' and a fixed value' * (len(leaves) == 1)}, as when they are at distance zero. "
            "Give the model noise, drop a row, or use --raise-zero-lengths"
        )

    def _dependent_leaves(self, factors: Factors, values: Floats) -> Ints:
        """The observed nodes that take part in an exact linear relation.

        Give each observed value a trace of variance: the likelihood is very sensitive to that of
        these nodes, and of no others.
        """
        observed = self.families.observed
        variances = np.einsum("vii->vi", factors.V)
        trace = 1e-20 * np.where(variances > 0, variances, np.inf).min(axis=0)
        trace = np.where(np.isfinite(trace), trace, 1.0) * observed
        V = factors.V.copy()
        np.einsum("vii->vi", V)[:] += np.maximum(trace, 1e-13 * variances * observed)
        added = np.einsum("vii->vi", V) - variances
        solution = ExactSolution(self, factors._replace(V=V), values)
        if not solution.is_finite:  # the trace underflowed
            return np.empty(0, dtype=np.int64)
        sensitivity = np.einsum("vii->vi", solution.gradient(np.zeros((values.shape[2], 1))).V)
        return np.flatnonzero((-sensitivity * added > 1e-9).any(axis=1))


class ExactSolution(Solution):
    """One exact pass. See `Solution`.

    Attributes:
        trees, cliques: the passes of the two stages. Either may be None.
        status: that of the first part to fail, or DONE.
        is_finite: whether there is a likelihood.
    """

    def __init__(self, plan: ExactPass, factors: Factors, values: Floats) -> None:
        self._factors = factors
        self._values = values
        self.trees = plan.trees.collect(factors, values, plan.keep) if plan.trees else None
        self.cliques = None
        terms = self.trees.terms if self.trees else []
        if plan.cliques and first_failure(terms) == DONE:
            hanging = self.trees.messages() if self.trees else _NOTHING
            self.cliques = traversal.collect(plan.cliques, factors, values, hanging, plan.keep)
            terms = terms + self.cliques.terms
        self.status, self.constant, self.residuals = terms[0] if len(terms) == 1 else _total(terms)
        self._value = self.constant - sum_of_squares(self.residuals) / 2
        self.is_finite = self.status == DONE and (
            math.isfinite(self._value) or math.isfinite(self.constant + self.residuals.sum())
        )

    @property
    def value(self) -> float:
        return self._value

    def marginals(self) -> tuple[Floats, Floats]:
        means = self._values.copy()
        covariances = np.zeros(self._factors.V.shape)
        roots = _NOTHING
        if self.cliques:
            roots = self.cliques.marginals(means.reshape(-1, means.shape[2]), covariances)
        if self.trees:
            self.trees.marginals(roots, means, covariances)
        return means, covariances

    def gradient(self, weights: Floats) -> Factors:
        weights = np.ascontiguousarray(weights, dtype=float)
        q, _, V, flat_root = self._factors
        n, p, columns = self._values.shape
        d = weights.shape[1]
        out = Factors(np.zeros(q.shape), np.zeros((n, p, d)), np.zeros(V.shape), flat_root)
        means = self._values.reshape(n * p, columns).dot(weights)
        adjoints = self.cliques.gradient(weights, means, out) if self.cliques else _NOTHING
        if self.trees:
            self.trees.gradient(weights, adjoints, means.reshape(n, p, d), out)
        return out


def _total(terms: list[Term]) -> Term:
    _, constants, residuals = zip(*terms, strict=True)
    return Term(first_failure(terms), sum(constants), np.concatenate(residuals))
