"""The second stage of the exact pass: one traversal of the core's clique tree.

The tree is cut into subtrees, which run side by side, and a top. Small cliques are eliminated by
Givens rotations. A top of large ones is eliminated by LAPACK, unless that would lose digits.
"""
