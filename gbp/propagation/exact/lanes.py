"""Operations on eight numbers at once, which compile to vector instructions.

Rows are mostly short, and a loop that the compiler vectorises spends longer on its checks and its
remainder than on them. So rows are padded to whole blocks, and these work on one block. Each is
written twice: in NumPy, which is its definition and runs when the JIT is off, and in LLVM.

Numba's disk cache does not notice edits here: after one, delete the kernels' ``__pycache__``.
"""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from gbp.arrays import Floats

LANES = 8

Function = TypeVar("Function", bound=Callable[..., Any])
_BLOCK = ir.VectorType(ir.DoubleType(), LANES)


def padded(size: int) -> int:
    """`size`, rounded up to whole blocks."""
    return -(-size // LANES) * LANES


def empty(size: int) -> Floats:
    """An array whose blocks do not straddle cache lines."""
    raw = np.empty(size + LANES)
    return raw[-(raw.__array_interface__["data"][0] // 8) % LANES :][:size]


class _Emitter:
    """Builds the instructions of one operation on blocks of one array."""

    def __init__(self, context: Any, builder: Any, array_type: Any, array: Any) -> None:
        self.context, self.builder = context, builder
        self.array = context.make_array(array_type)(context, builder, array)

    def _address(self, start: Any) -> Any:
        if self.context.enable_boundscheck:
            for index in (start, self.builder.add(start, start.type(LANES - 1))):
                cgutils.do_boundscheck(self.context, self.builder, index, self.array.nitems)
        return self.builder.bitcast(self.builder.gep(self.array.data, [start]), _BLOCK.as_pointer())

    def load(self, start: Any) -> Any:
        return self.builder.load(self._address(start), align=8)

    def store(self, start: Any, block: Any) -> None:
        self.builder.store(block, self._address(start), align=8)

    def spread(self, value: Any) -> Any:
        blank, zero = ir.VectorType(value.type, LANES)(ir.Undefined), ir.IntType(32)(0)
        first = self.builder.insert_element(blank, value, zero)
        return self.builder.shuffle_vector(first, blank, ir.VectorType(zero.type, LANES)(None))

    def times(self, number: Any, block: Any) -> Any:
        return self.builder.fmul(self.spread(number), block)

    def call(self, name: str, result: Any, *args: Any, **options: Any) -> Any:
        kind = ir.FunctionType(result, [arg.type for arg in args])
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.v8f64")
        return self.builder.call(function, args, **options)

    def with_one(self, block: Any, lane: Any) -> Any:
        lanes = ir.VectorType(lane.type, LANES)(list(range(LANES)))
        chosen = self.builder.icmp_signed("==", lanes, self.spread(lane))
        return self.builder.select(chosen, _BLOCK([1.0] * LANES), block)


def _compiled_as(emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Let kernels call the decorated function, whose annotations give its types, as `emit`."""

    def register(function: Function) -> Function:
        kinds = {int: types.int64, float: types.float64, None: types.none}
        *scalars, result = (kinds[kind] for kind in list(function.__annotations__.values())[1:])

        def typer(*args: Any) -> Any:
            return result(args[0], *scalars)

        typer.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
        type_callable(function)(lambda context: typer)

        @lower_builtin(function, types.Array, *scalars)
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = emit(_Emitter(context, builder, signature.args[0], args[0]), *args[1:])
            return context.get_dummy_value() if value is None else value

        return function

    return register


def _emit_rotate(
    e: _Emitter, pivot: Any, row: Any, keep: Any, take: Any, x: Any, tolerance: Any, lead: Any
) -> None:
    r, a, b = e.load(pivot), e.load(row), e.builder
    e.store(pivot, e.with_one(b.fadd(e.times(keep, r), e.times(take, a)), lead))
    reduced = b.fsub(a, e.times(x, r))
    floor = e.times(tolerance, e.call("fabs", _BLOCK, a))
    cancelled = b.fcmp_ordered("<", e.call("fabs", _BLOCK, reduced), floor)
    e.store(row, b.select(cancelled, _BLOCK(None), reduced))


@_compiled_as(_emit_rotate)
def rotate(
    rows: Floats,
    pivot: int,
    row: int,
    keep: float,
    take: float,
    x: float,
    tolerance: float,
    lead: int,
) -> None:
    """``(r, a) = (keep r + take a, a - x r)`` for the blocks r and a at `pivot` and `row`.

    What cancels in a to below `tolerance` becomes 0. Lane `lead` of r, if there is one, stays 1.
    """
    r, a = rows[pivot : pivot + LANES], rows[row : row + LANES]
    reduced = a - x * r
    r[:] = np.where(np.arange(LANES) == lead, 1.0, keep * r + take * a)
    a[:] = np.where(abs(reduced) < tolerance * abs(a), 0.0, reduced)


def _emit_mix(e: _Emitter, i: Any, j: Any, *matrix: Any) -> None:
    first, second = e.load(i), e.load(j)
    for start, (u, v) in ((i, matrix[:2]), (j, matrix[2:])):
        e.store(start, e.builder.fadd(e.times(u, first), e.times(v, second)))


@_compiled_as(_emit_mix)
def mix(rows: Floats, i: int, j: int, u: float, v: float, w: float, z: float) -> None:
    """``(a, b) = (u a + v b, w a + z b)`` for the blocks a and b at i and j."""
    a, b = rows[i : i + LANES], rows[j : j + LANES]
    a[:], b[:] = u * a + v * b, w * a + z * b


@_compiled_as(lambda e, i, factor, lead: e.store(i, e.with_one(e.times(factor, e.load(i)), lead)))
def scale(rows: Floats, i: int, factor: float, lead: int) -> None:
    """Multiply the block at i by `factor`. Lane `lead`, if there is one, becomes 1."""
    rows[i : i + LANES] = np.where(np.arange(LANES) == lead, 1.0, factor * rows[i : i + LANES])


@_compiled_as(lambda e, i, lead: e.store(i, e.with_one(_BLOCK(None), lead)))
def clear(rows: Floats, i: int, lead: int) -> None:
    """Make the block at i zero, except for a 1 in lane `lead`, if there is one."""
    rows[i : i + LANES] = np.arange(LANES) == lead


def _emit_dot(e: _Emitter, i: Any, j: Any) -> Any:
    products, zero = e.builder.fmul(e.load(i), e.load(j)), ir.DoubleType()(0.0)
    return e.call("vector.reduce.fadd", zero.type, zero, products, fastmath=("reassoc",))


@_compiled_as(_emit_dot)
def dot(rows: Floats, i: int, j: int) -> float:
    """The inner product of the blocks at i and j, summed in any order."""
    return float(rows[i : i + LANES] @ rows[j : j + LANES])
