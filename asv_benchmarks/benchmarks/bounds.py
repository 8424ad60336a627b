"""s(kp)^3 against (np)^3 on the tight family, with the method as a parameter.

One process measures every curve, so that the methods can take turns. The benchmarks read it.
"""

import math

from . import scaling
from .common import unit
from .scaling import CROSSING, METHODS, VALUES


class _Measured:
    def setup_cache(self):
        return scaling.measure()


class _Against(_Measured):
    def _point(self, curves, method, x):
        absent = scaling.Point(scaling.Size(**scaling.BASE), math.nan, math.nan)
        return curves[self.param_names[1], method].points.get(x, absent)

    @unit("seconds")
    def track_seconds(self, curves, method, x):
        return self._point(curves, method, x).seconds

    @unit("seconds over s(kp)^3, or over (np)^3 if dense")
    def track_time_over_bound(self, curves, method, x):
        point = self._point(curves, method, x)
        return point.seconds / point.size.bound(method)

    @unit("operations")
    def track_operations(self, curves, method, x):
        return self._point(curves, method, x).operations


class Tips(_Against):
    param_names = ("method", "n")
    params = (METHODS, VALUES["n"])


class Clusters(_Against):
    param_names = ("method", "s")
    params = (METHODS, VALUES["s"])


class ClusterSize(_Against):
    param_names = ("method", "k")
    params = (METHODS, VALUES["k"])


class Traits(_Against):
    param_names = ("method", "p")
    params = (METHODS, VALUES["p"])


class Exponent(_Measured):
    param_names = ("variable", "method", "of")
    params = (list(VALUES), METHODS, ["bound", "operations", "time"])

    @unit("exponent")
    def track_exponent(self, curves, variable, method, of):
        return curves[variable, method].exponents[of]


class Crossing(_Measured):
    """Where the clique tree and the dense factorisation cost the same."""

    param_names = ("variable", "of")
    params = (CROSSING, ["bound", "time"])

    @unit("n, s or k")
    def track_crossing(self, curves, variable, of):
        return scaling.crossings(curves, variable)[of]
