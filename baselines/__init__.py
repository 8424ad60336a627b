"""Independent likelihoods that share no code with the engine.

Each method is built from a plain edge list and columns of data, and called with a parameter dict:
`baselines.dense`, `baselines.sparse`, `baselines.closed_form` and `baselines.precise`. Import the
one that you need; importing this package loads none of them.
"""

from baselines.errors import NotApplicable

__all__ = ["NotApplicable"]
