"""Operations on whole rows, which compile to tight loops of vector instructions.

Rows are mostly short, and a loop that the compiler vectorises spends longer on its checks and its
remainder than on them. So rows are padded to blocks of eight numbers, and these operations round
their length `n` up to whole blocks. Each is written twice: in NumPy, which is its definition and
runs when the JIT is off, and in LLVM, where a product and a sum may be rounded together.
"""

import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from gbp.arrays import Floats, Ints
from gbp.jit import inlined

LANES = 8

Function = TypeVar("Function", bound=Callable[..., Any])
Size = TypeVar("Size", int, Ints)
_BLOCK = ir.VectorType(ir.DoubleType(), LANES)


def padded(size: Size) -> Size:
    """`size`, rounded up to whole blocks."""
    return -(-size // LANES) * LANES


def empty(size: int) -> Floats:
    """An array whose blocks do not straddle cache lines."""
    raw = np.empty(size + LANES)
    return raw[-(raw.ctypes.data // 8) % LANES :][:size]


class _Emitter:
    """Builds the instructions of one operation on rows of one array."""

    def __init__(self, context: Any, builder: Any, array_type: Any, array: Any) -> None:
        self.context, self.builder = context, builder
        self.array = context.make_array(array_type)(context, builder, array)

    @contextmanager
    def blocks(self, n: Any, *starts: Any) -> Iterator[list[Any]]:
        """Loop over the blocks of the rows at `starts`, giving the address of each one's block."""
        with cgutils.for_range_slice(self.builder, n.type(0), n, n.type(LANES)) as (offset, _):
            yield [self._address(self.builder.add(start, offset)) for start in starts]

    def _address(self, start: Any) -> Any:
        if self.context.enable_boundscheck:
            for index in (start, self.builder.add(start, start.type(LANES - 1))):
                cgutils.do_boundscheck(self.context, self.builder, index, self.array.nitems)
        return self.builder.bitcast(self.builder.gep(self.array.data, [start]), _BLOCK.as_pointer())

    def load(self, address: Any) -> Any:
        return self.builder.load(address, align=8)

    def store(self, address: Any, block: Any) -> None:
        self.builder.store(block, address, align=8)

    def spread(self, value: Any) -> Any:
        blank, zero = ir.VectorType(value.type, LANES)(ir.Undefined), ir.IntType(32)(0)
        first = self.builder.insert_element(blank, value, zero)
        return self.builder.shuffle_vector(first, blank, ir.VectorType(zero.type, LANES)(None))

    def times(self, number: Any, block: Any) -> Any:
        return self.builder.fmul(self.spread(number), block)

    def plus(self, block: Any, number: Any, other: Any) -> Any:
        """``block + number * other``"""
        return self.call("fmuladd", _BLOCK, self.spread(number), other, block)

    def call(self, name: str, result: Any, *args: Any, **options: Any) -> Any:
        kind = ir.FunctionType(result, [arg.type for arg in args])
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.v8f64")
        return self.builder.call(function, args, **options)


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
            # The kernel's other loops are short too: this keeps LLVM from vectorising them.
            builder.function.attributes.add("noimplicitfloat")
            value = emit(_Emitter(context, builder, signature.args[0], args[0]), *args[1:])
            return context.get_dummy_value() if value is None else value

        return function

    return register


def _emit_rotate(
    e: _Emitter, pivot: Any, row: Any, n: Any, keep: Any, take: Any, x: Any, tolerance: Any
) -> None:
    with e.blocks(n, pivot, row) as (first, second):
        r, a = e.load(first), e.load(second)
        e.store(first, e.plus(e.times(keep, r), take, a))
        reduced = e.plus(a, e.builder.fneg(x), r)
        floor = e.times(tolerance, e.call("fabs", _BLOCK, a))
        cancelled = e.builder.fcmp_ordered("<", e.call("fabs", _BLOCK, reduced), floor)
        e.store(second, e.builder.select(cancelled, _BLOCK(None), reduced))


@_compiled_as(_emit_rotate)
def rotate(
    rows: Floats, pivot: int, row: int, n: int, keep: float, take: float, x: float, tolerance: float
) -> None:
    """``(r, a) = (keep r + take a, a - x r)`` for the rows r and a at `pivot` and `row`.

    What cancels in a to below `tolerance` becomes 0.
    """
    r, a = rows[pivot : pivot + padded(n)], rows[row : row + padded(n)]
    reduced = a - x * r
    r[:] = keep * r + take * a
    a[:] = np.where(abs(reduced) < tolerance * abs(a), 0.0, reduced)


def _emit_mix(e: _Emitter, i: Any, j: Any, n: Any, *matrix: Any) -> None:
    with e.blocks(n, i, j) as addresses:
        a, b = map(e.load, addresses)
        for address, (u, v) in zip(addresses, (matrix[:2], matrix[2:]), strict=True):
            e.store(address, e.plus(e.times(u, a), v, b))


@_compiled_as(_emit_mix)
def mix(rows: Floats, i: int, j: int, n: int, u: float, v: float, w: float, z: float) -> None:
    """``(a, b) = (u a + v b, w a + z b)`` for the rows a and b at i and j."""
    a, b = rows[i : i + padded(n)], rows[j : j + padded(n)]
    a[:], b[:] = u * a + v * b, w * a + z * b


def _emit_subtract(e: _Emitter, i: Any, j: Any, n: Any, factor: Any) -> None:
    with e.blocks(n, i, j) as (first, second):
        e.store(first, e.plus(e.load(first), e.builder.fneg(factor), e.load(second)))


@_compiled_as(_emit_subtract)
def subtract(rows: Floats, i: int, j: int, n: int, factor: float) -> None:
    """From the row at i, take `factor` times the row at j."""
    rows[i : i + padded(n)] -= factor * rows[j : j + padded(n)]


def _emit_scale(e: _Emitter, i: Any, n: Any, factor: Any) -> None:
    with e.blocks(n, i) as (address,):
        e.store(address, e.times(factor, e.load(address)))


@_compiled_as(_emit_scale)
def scale(rows: Floats, i: int, n: int, factor: float) -> None:
    """Multiply the row at i by `factor`."""
    rows[i : i + padded(n)] *= factor


def _emit_clear(e: _Emitter, i: Any, n: Any) -> None:
    with e.blocks(n, i) as (address,):
        e.store(address, _BLOCK(None))


@_compiled_as(_emit_clear)
def clear(rows: Floats, i: int, n: int) -> None:
    """Make the row at i zero."""
    rows[i : i + padded(n)] = 0.0


def _emit_dot(e: _Emitter, i: Any, j: Any, n: Any) -> Any:
    sums, zero = cgutils.alloca_once_value(e.builder, _BLOCK(None)), ir.DoubleType()(0.0)
    with e.blocks(n, i, j) as addresses:
        e.store(sums, e.call("fmuladd", _BLOCK, *map(e.load, addresses), e.load(sums)))
    return e.call("vector.reduce.fadd", zero.type, zero, e.load(sums), fastmath=("reassoc",))


@_compiled_as(_emit_dot)
def dot(rows: Floats, i: int, j: int, n: int) -> float:
    """The inner product of the rows at i and j, summed in any order."""
    return float(rows[i : i + padded(n)] @ rows[j : j + padded(n)])


@inlined
def triangularise(rows: Floats, starts: Ints, n: int, L: Floats) -> None:
    """Make the rows F at `starts` lower triangular, with the same F F' (Gram and Schmidt).

    There are at most n of them. `L` is scratch, with a row and a column for each.
    """
    for i in range(len(starts)):
        L[i, i] = norm = math.sqrt(dot(rows, starts[i], starts[i], n))
        for j in range(i + 1, len(starts)):
            L[j, i] = 0.0
            if norm > 1e-150:
                L[j, i] = dot(rows, starts[i], starts[j], n) / norm
                subtract(rows, starts[j], starts[i], n, L[j, i] / norm)
        clear(rows, starts[i], n)
        for j in range(i + 1):
            rows[starts[i] + j] = L[i, j]
