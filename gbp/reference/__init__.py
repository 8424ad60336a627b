"""The paper of Teo and Ané in plain NumPy and networkx, to read beside it and to test against.

It borrows nothing from the fast engines, and suits networks of up to a few hundred nodes. Read the
modules in this order: `canonical`, `factors`, `graphs`, `propagation`, `likelihood`.
Functions import networkx themselves, so that importing `gbp` stays quick.
"""

# ruff: noqa: F401
from gbp.reference.canonical import Belief
from gbp.reference.factors import GraphicalModel, factor, graphical_model
from gbp.reference.graphs import ClusterGraph, bethe_graph, clique_tree, join_graph, ltrip, min_fill
from gbp.reference.likelihood import loglik, theorem_1_gap
from gbp.reference.propagation import (
    Beliefs,
    calibrate,
    factored_energy,
    initial_beliefs,
    loop_correction,
    regularise,
    send,
    spanning_trees_schedule,
)
