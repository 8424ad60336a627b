"""ML and REML estimates in mpmath.

The coefficients of the mean are profiled out by generalised least squares. The other parameters
are found in double precision from several starts, then polished by Newton's method on the mpmath
likelihood until they are right to 20 digits.
"""

from collections.abc import Callable, Sequence
from typing import Any

import mpmath
import numpy as np
from scipy import optimize

from baselines.dense import Dense
from baselines.graph import Array
from baselines.precise import Precise
from gbp.suite.problems import Edges, Plain

mp = mpmath.mp.clone()
mp.dps = 60

BOX = 9.0
"""The search covers log-parameters up to this size, which suits data of order 1."""


class NotInterior(ValueError):
    """The optimum is at a bound, is too flat to locate, or has a rival."""


def best_fit(edges: Edges, columns: Plain, options: Plain) -> Plain:
    """What a ``fit`` case with these options expects."""
    columns, y, design = _regression(columns, options)
    p = len(columns) - 1
    size = _Reader(np.zeros(100), np).count(p, options)
    dense, precise = Dense(edges, columns), Precise(edges, columns)

    def rough(x: Array) -> float:
        covariance = dense.covariance(_Reader(x, np).params(p, options))
        return -_rough_loglik(covariance, design, y, options["reml"])

    def exact(x: Sequence[Any]) -> Plain:
        params = _Reader(x, mp).params(p, options)
        return params | _least_squares(precise.covariance(params), design, y, options["reml"])

    best = exact(_polish(lambda x: -exact(x)["loglik"], *_search(rough, size)))
    keys = ["loglik", "sigma", "alpha", "lambda", "rate", "noise"]
    if "response" in options:
        keys += ["coef"] if "noise" in options and not options["reml"] else ["coef", "se"]
    else:
        keys.append(mean := "theta" if options["model"] == "ou" else "mu")
        best[mean] = best["coef"]
    return {key: np.array(best[key], dtype=float).tolist() for key in keys if key in best}


def _regression(columns: Plain, options: Plain) -> tuple[Plain, Array, Array]:
    """The columns that evolve, their observed values row by row, and the design of their mean."""
    if "response" not in options:
        values = np.array([columns[name] for name in columns if name != "taxon"], dtype=float).T
        seen = ~np.isnan(values)
        return columns, values[seen], np.eye(values.shape[1])[np.nonzero(seen)[1]]
    names = [options["response"], *options["predictors"]]
    values = np.array([columns[name] for name in names], dtype=float).T
    whole = ~np.isnan(values).any(axis=1)
    y, design = values[whole, 0], np.column_stack([np.ones(whole.sum()), values[whole, 1:]])
    return {"taxon": np.array(columns["taxon"])[whole].tolist(), "y": y}, y, design


class _Reader:
    """Turns unconstrained numbers into parameters, with the `exp` of NumPy or of mpmath."""

    def __init__(self, x: Any, library: Any) -> None:
        self._x, self._exp, self._used = x, library.exp, 0

    def count(self, p: int, options: Plain) -> int:
        self.params(p, options)
        return self._used

    def params(self, p: int, options: Plain) -> Plain:
        model = options["model"]
        params = {"model": model, "mu": [0] * p, "theta": [0] * p, "root": options.get("root")}
        params["sigma"] = self._covariance(p, options.get("diagonal", False))
        if options.get("noise"):
            params["noise"] = self._covariance(p, False)
        if model == "ou":
            params["alpha"] = [[self._exp(self._next())]]
        elif model == "eb":
            params["rate"] = -self._exp(self._next() / 3)
        elif model == "lambda":
            params["lambda"] = 1 / (1 + self._exp(self._next()))
        return params

    def _next(self) -> Any:
        self._used += 1
        return self._x[self._used - 1]

    def _covariance(self, p: int, diagonal: bool) -> Array:
        lower = np.zeros((p, p), dtype=object)
        for i in range(p):
            lower[i, i] = self._exp(self._next() / 2)
            for j in range(0 if diagonal else i):
                lower[i, j] = self._next()
        return lower @ lower.T


def _rough_loglik(covariance: Array, design: Array, y: Array, reml: bool) -> float:
    """The profile log-likelihood in double precision, less a constant."""
    try:
        lower = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        return -1e10
    r = np.linalg.qr(np.linalg.solve(lower, np.column_stack([design, y]))).R.diagonal()
    return -np.log(lower.diagonal()).sum() - reml * np.log(np.abs(r[:-1])).sum() - r[-1] ** 2 / 2


def _least_squares(covariance: Array, design: Array, y: Array, reml: bool) -> Plain:
    n, d = design.shape
    # Elimination on [C X y] makes the rows independent, with the pivots as their variances.
    rows = np.hstack([covariance, np.frompyfunc(mp.mpf, 1, 1)(np.column_stack([design, y]))])
    for i in range(n):
        for k in range(i + 1, n):
            rows[k, k:] -= rows[i, k:] * (rows[i, k] / rows[i, i])
    pivots, white = rows.diagonal(), rows[:, n:]
    gram = mp.matrix((white.T @ (white / pivots[:, None])).tolist())
    inverse = mp.inverse(gram[:d, :d])
    coef = inverse * gram[:d, d]
    squares = gram[d, d] - (gram[d, :d] * coef)[0]
    deviance = (n - reml * d) * mp.log(2 * mp.pi) + mp.fsum(map(mp.log, pivots)) + squares
    deviance += reml * mp.log(mp.det(gram[:d, :d]))
    se = [mp.sqrt(inverse[j, j] * squares / (n - d)) for j in range(d)]
    return {"loglik": -deviance / 2, "coef": list(coef), "se": se}


def _search(f: Callable[[Array], float], size: int) -> tuple[Array, Array]:
    """The minimum in double precision, and the Hessian there."""
    starts = np.random.default_rng(0).normal(size=(6, size))
    bounds, tight = [(-BOX, BOX)] * size, {"ftol": 1e-14, "gtol": 1e-8}
    runs = [optimize.minimize(f, x, jac="3-point", bounds=bounds, options=tight) for x in starts]
    best = min(runs, key=lambda run: run.fun)
    steps = 1e-4 * np.eye(size)

    def slope(x: Array) -> Array:
        return np.array([f(x + h) - f(x - h) for h in steps]) / 2e-4

    hessian = np.array([slope(best.x + h) - slope(best.x - h) for h in steps]) / 2e-4
    if np.abs(best.x).max() > BOX - 1 or np.linalg.eigvalsh(hessian).min() < 0.05:
        raise NotInterior("the optimum is at a bound, or too flat")
    if sum(run.fun < best.fun + 1e-6 for run in runs) < len(runs) - 1:
        raise NotInterior("the starts lead to different optima")
    return best.x, hessian


def _polish(f: Callable[[Any], Any], start: Array, hessian: Array) -> Array:
    """Newton's method with an exact gradient. The rough Hessian gains five digits a step."""
    x, h = np.array([mp.mpf(value) for value in start]), mp.mpf(10) ** -30
    for _ in range(20):
        here = f(x)
        gradient = [float((f(x + unit * h) - here) / h) for unit in np.eye(len(x), dtype=object)]
        step = np.linalg.solve(hessian, gradient)
        x = x - step
        if np.abs(step).max() < 1e-20:
            return x
    raise ArithmeticError("Newton's method did not converge")
