"""Shrunk cases on which a law once failed. Each stays an ``@example`` of that law."""

from gbp.strategies import Case

# A Lyapunov solver loses the smaller of two traits in very different units.
STATIONARY_IN_MIXED_UNITS = Case(
    "((a:1,b:1)n:1,c:1)r;",
    {"taxon": ["a", "b", "c"], "y1": [0.0, 0.0, 0.0], "y2": [0.0, 0.0, 0.0]},
    {
        "model": "ou",
        "mu": [0.0, 0.0],
        "root": "stationary",
        "sigma": [[0.5, 0.0], [0.0, 2.0**43]],
        "alpha": [[0.0424, -6.5e-10], [11392.0, 0.0424]],
        "theta": [0.0, 0.0],
    },
)
