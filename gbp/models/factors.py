"""All that the engine sees of a model and its data: a graph, and (q, omega, V) per node."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from gbp.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Families:
    """The directed graph of a linear Gaussian model, and which of its values are observed.

    It is the network, in the same order, followed by one leaf per individual if the model has
    measurement error. Only leaves are ever observed. It does not depend on parameter values.

    Attributes:
        parent_ptr: (N + 1,) the edges into node v are ``parent_ptr[v]:parent_ptr[v + 1]``.
        parent: (E,) the node that each edge leaves. Parallel edges repeat a parent.
        observed: (N, p) whether each trait of each node is observed.
        describe: names a node for a message.
        traits: (p,) names of the traits, for messages.
    """

    parent_ptr: Ints
    parent: Ints
    observed: Bools
    describe: Callable[[int], str]
    traits: tuple[str, ...]


class Factors(NamedTuple):
    """``X_v | parents ~ N(sum(q[e] @ X_parent[e]) + omega[v], V[v])``: the paper's equation 2.

    The sum is over the edges e into v. The root has no parents: ``omega[0]`` is its mean and
    ``V[0]`` its variance, which is zero for a fixed root. Any ``V[v]`` may be singular.

    The last axis of `omega` has c columns, as have the observed values: c problems that share
    their precisions and are solved together. A plain likelihood has c = 1. Arrays are contiguous.

    Attributes:
        q: (E, p, p) actualisation of each edge, its inheritance weight included.
        omega: (N, p, c) trend of each node.
        V: (N, p, p) variance of each node given its parents.
        flat_root: the root has no factor, and is integrated against Lebesgue measure.
    """

    q: Floats
    omega: Floats
    V: Floats
    flat_root: bool = False
