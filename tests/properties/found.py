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

# So does a solver that pivots, in the beliefs of the NumPy twin.
BELIEFS_IN_MIXED_UNITS = Case(
    "((t4#H1:1::0.5)n1:1,((t4#H1:1.02::0.5,t5:1)n3:0)n2:1)r;",
    {"taxon": ["t4", "t5"], "y1": [0.0, 0.0], "y2": [0.0, 0.0]},
    {
        "model": "bm",
        "mu": [0.0, 0.0],
        "sigma": [[2.489400685590226e-15, -24.313856], [-24.313856, 1.4055312179522255e18]],
        "noise": [[2.0**-49, 0.0], [0.0, 2.0**59]],
    },
)

# With a gamma of 1e-6 beside an edge of length zero, covariances that spread as such lose digits.
VARIANCE_ABOVE_A_TINY_GAMMA = Case(
    "((#H2:1.0::0.5,(((t7#H1:1.0::0.5,t8:1.0,t9:1.0,t10:1.0,t11:1.01)n6:1.0)"
    "#H5:1.0::9.99999000001e-07)#H2:1.0::0.5,((t7#H1:1.0::0.5)n4:1.0)n3:1.0,"
    "#H5:0.0::0.9999990000010001)n1:1.0,t12:1.0)r;",
    {"taxon": ["t7", "t8", "t9", "t10", "t11", "t12"], "y1": [0.0] * 6},
    {"model": "bm", "mu": [0.0], "root": "fixed", "sigma": [[0.5]]},
)

# Close to this singular root variance, L D L' needs pivoting.
SECOND_TRAIT_FOLLOWS_THE_FIRST = Case(
    "(t1:1.0,t2:1.0)r;",
    {"taxon": ["t1", "t2"]} | dict.fromkeys(["y1", "y2", "y3"], (0.0, 0.0)),
    {
        "model": "bm",
        "mu": [0.0, 0.0, 0.0],
        "root": {"variance": [[1.25, -1.25, 0.25], [-1.25, 1.25, -0.25], [0.25, -0.25, 0.25]]},
        "sigma": [[0.5, 0.0, 0.0], [0.0, 0.5, 0.0], [0.0, 0.0, 0.5]],
    },
)

# So does the loopy pass, close to a root variance of zero in the first trait.
FIRST_TRAIT_FIXED_AT_THE_ROOT = Case(
    "((((((((t9:1,t10:1,t11:1,t12:1)#H7:1::0.5)#H6:1::0.5,#H7:1::0.5)#H5:1::0.5,#H6:1::0.5)"
    "#H4:1::0.5,#H5:1::0.5)#H3:1::0.5,#H4:1::0.5)#H2:1::0.5,#H3:1::0.5)n1:1,#H2:1::0.5,t8:1)r;",
    {"taxon": ["t8", "t9", "t10", "t11", "t12"], "y1": [0.0] * 5, "y2": [0.0] * 5},
    {
        "model": "bm",
        "mu": [0.0, 0.0],
        "root": {"variance": [[0.0, 0.0], [0.0, 0.25]]},
        "sigma": [[0.500064, 6.4e-05], [6.4e-05, 0.500064]],
    },
)
