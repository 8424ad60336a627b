"""Steps and their pullback from a bare `transition`, by calling it at nearby parameters.

Only the transition is differenced, never the pass, so a gradient still costs one pass.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError
from gbp.models.base import Params, altered
from gbp.models.checks import ROUNDING
from gbp.models.edges import Edges
from gbp.models.parameter import Parameter
from gbp.models.steps import Steps, StepsPullback, identities, times_matrix

if TYPE_CHECKING:
    from gbp.models.process import Process

STEP = 6e-6
"""The relative step of a central difference: the cube root of the rounding unit."""

_SMALL = 1e-3  # a value below this share of its natural unit gets the step of that share


def differenced_steps(process: "Process", edges: Edges) -> tuple[Steps, StepsPullback]:
    """The steps of any process, checked, with a pullback by central differences."""
    steps = _probe(process, edges)
    steps = _check(process, edges, steps)

    def pullback(d: Steps) -> Params:
        process.require_only_parameters()
        return {
            parameter.name: _derivative(process, edges, parameter, d)
            for parameter in process.parameters
            if not parameter.is_coefficient
        }

    return steps, pullback


def _probe(process: "Process", edges: Edges) -> Steps:
    """Find the drive: the change in omega when one entry of one coefficient goes from 0 to 1."""
    p = process.p
    zeros = {x.attribute: np.zeros(p) for x in process.parameters if x.is_coefficient}
    q, constant, V = _transition(altered(process, zeros), edges)
    columns = [
        _transition(altered(process, zeros | {name: unit}), edges)[1] - constant
        for name in zeros
        for unit in np.eye(p)
    ]
    columns += [constant * unit for unit in np.eye(p)]
    return Steps(q, np.stack(columns, axis=2), V)


def _transition(process: "Process", edges: Edges) -> tuple[Floats, Floats, Floats]:
    """What `transition` returns, with every short form written out."""
    result = process.transition(edges)
    if not isinstance(result, tuple | list) or len(result) != 3:
        raise InputError(f"the transition of {process.name} must return (q, omega, V)")
    q, omega, V = (np.asarray(part, dtype=float) for part in result)
    n = len(edges)
    p = process.p
    if p == 1 and omega.shape == (n,):
        omega = omega[:, None]
    if omega.shape not in ((), (p,), (n, p)):
        raise _wrong_shape(process, "omega", omega, f"({n}, {p}), ({p},) or a number")
    omega = np.broadcast_to(omega, (n, p))
    return _matrices(process, "q", q, n), omega, _matrices(process, "V", V, n)


def _matrices(process: "Process", name: str, value: Floats, n: int) -> Floats:
    p = process.p
    if value.shape in ((p, p), (n, p, p)):
        return np.broadcast_to(value, (n, p, p)).copy()
    if value.shape in ((), (n,)):
        return times_matrix(np.broadcast_to(value, n), np.eye(p))
    if value.shape == (n, 1, 1):
        return value * identities(n, p)
    raise _wrong_shape(process, name, value, f"({n}, {p}, {p}), ({p}, {p}), ({n},) or a number")


def _wrong_shape(process: "Process", name: str, value: Floats, expected: str) -> InputError:
    return InputError(
        f"the transition of {process.name} gives {name} the shape {value.shape}, "
        f"expected {expected}"
    )


def _check(process: "Process", edges: Edges, steps: Steps) -> Steps:
    """Refuse a V that is no covariance, and a coefficient that is not one. V is made symmetric."""
    if not all(np.isfinite(part).all() for part in steps):
        raise InputError(f"the transition of {process.name} gives a value that is not finite")
    variances = np.einsum("eii->ei", steps.V)
    spread = np.sqrt(np.where(variances > 0, variances, 1.0))
    correlations = steps.V / spread[:, :, None] / spread[:, None, :]
    asymmetry = np.abs(correlations - correlations.transpose(0, 2, 1)).max(initial=0.0)
    smallest = np.linalg.eigvalsh(correlations).min(initial=0.0)
    if max(asymmetry, -smallest) > 100 * ROUNDING or (variances < 0).any():
        raise InputError(
            f"the transition of {process.name} gives a V that is not symmetric and positive "
            "semidefinite"
        )
    _require_linear(process, edges, steps)
    return steps._replace(V=(steps.V + steps.V.transpose(0, 2, 1)) / 2)


def _require_linear(process: "Process", edges: Edges, steps: Steps) -> None:
    coefficients = [x for x in process.parameters if x.is_coefficient]
    if not coefficients:
        return
    if not any(getattr(process, x.attribute).any() for x in coefficients):  # as in a fit
        process = altered(process, {x.attribute: np.full(process.p, -2.0) for x in coefficients})
    values = [getattr(process, x.attribute) for x in coefficients]
    stacked = np.concatenate([*values, np.ones(process.p)])
    q, omega, V = _transition(process, edges)
    size = np.abs(steps.drive).sum(axis=2).max(initial=0.0) * np.abs(stacked).max()
    linear = np.abs(omega - steps.drive @ stacked).max(initial=0.0) <= 1e-9 * size
    if not (linear and np.allclose(q, steps.q, 1e-9, 0) and np.allclose(V, steps.V, 1e-9, 0)):
        names = " and ".join(x.name for x in coefficients)
        raise InputError(
            f"in the transition of {process.name}, {names} must enter omega alone, and linearly: "
            'otherwise declare it as a "vector"'
        )


def _derivative(process: "Process", edges: Edges, parameter: Parameter, d: Steps) -> Any:
    """The derivative of the sum of d times the steps, with respect to one parameter."""
    value = np.asarray(getattr(process, parameter.attribute))

    def steps_at(moved: Floats) -> Steps:
        entry = float(moved) if parameter.kind == "number" else moved
        return _probe(altered(process, {parameter.attribute: entry}), edges)

    def change(low: Steps, high: Steps) -> float:
        return sum(float(np.vdot(w, b - a)) for w, a, b in zip(d, low, high, strict=True))

    derivative = np.zeros(value.shape)
    for shift in _shifts(process, edges, parameter, value):
        if (value - shift).min() < parameter.lower or (value + shift).max() > parameter.upper:
            shift = shift if (value - shift).min() < parameter.lower else -shift
            here = steps_at(value)  # at the end of its range, a one-sided rule of the same order
            slope = 2 * change(here, steps_at(value + shift))
            slope -= change(here, steps_at(value + 2 * shift)) / 2
        else:
            slope = change(steps_at(value - shift), steps_at(value + shift)) / 2
        derivative += slope * shift / np.vdot(shift, shift)
    return float(derivative) if parameter.kind == "number" else derivative


def _shifts(
    process: "Process", edges: Edges, parameter: Parameter, value: Floats
) -> Iterator[Floats]:
    """A small change to each free entry in turn. Those to a covariance keep it symmetric."""
    longest = float(edges.length.max(initial=0.0)) or 1.0
    least = _SMALL * min(longest**parameter.time_power, parameter.upper - parameter.lower)
    if parameter.kind == "covariance":
        spread = np.sqrt(value.diagonal())
        sizes = np.outer(spread, spread)
    elif parameter.kind == "pull":
        spread = np.sqrt(getattr(process, process.rate_parameter().attribute).diagonal())
        units = spread[:, None] / spread
        sizes = units * max(np.abs(value / units).max(), least)
    else:
        sizes = np.maximum(np.abs(value), least)
    for index in np.ndindex(value.shape):
        if parameter.kind == "covariance" and index[0] > index[1]:
            continue
        shift = np.zeros(value.shape)
        shift[index] = STEP * sizes[index]
        if parameter.kind == "covariance":
            shift[index[::-1]] = shift[index]
        yield shift
