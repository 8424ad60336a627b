"""Teach numba the operations of `gbp.lanes`, as LLVM's vector instructions.

No product is fused with a sum, and no sum is reordered, so the bits are those of plain Python.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

from gbp import lanes
from gbp.lanes import LANES

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)
_LANE = ir.IntType(32)

Emit = Callable[..., Any]


class _PackType(types.Type):
    """Eight doubles."""


class _MaskType(types.Type):
    """Eight bits."""


PACK = _PackType("pack")
MASK = _MaskType("mask")
INDEX = types.UniTuple(types.int64, LANES)
INT = types.int64
ARRAY = types.Array

register_model(_PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


@lower_cast(types.Number, _PackType)
def _broadcast(context: Any, builder: Any, source: Any, _: Any, number: Any) -> Any:
    blank = _DOUBLES(ir.Undefined)
    number = context.cast(builder, number, source, types.float64)
    first = builder.insert_element(blank, number, _LANE(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(_LANE, LANES)(None))


def _fits(given: Any, wanted: Any) -> bool:
    if wanted is ARRAY:
        return isinstance(given, ARRAY) and given.layout == "C"
    if wanted is INT:
        return isinstance(given, types.Integer)
    return bool(given == wanted or (wanted is PACK and isinstance(given, types.Number)))


def _compiles(function: Any, result: Any, *wanted: Any) -> Callable[[Emit], Emit]:
    """Compile calls of `function` on the `wanted` types by ``emit(builder, *arguments)``."""
    is_ours = function.__module__ == lanes.__name__

    class Typing(AbstractTemplate):
        def generic(self, given: Any, keywords: Any) -> Any:
            if len(given) != len(wanted) or not all(map(_fits, given, wanted)):
                return None
            if not is_ours and PACK not in given and MASK not in given:
                return None  # ordinary arithmetic
            return result(*(a if b is ARRAY else b for a, b in zip(given, wanted, strict=True)))

    def register(emit: Emit) -> Emit:
        infer_global(function)(Typing)

        @lower_builtin(function, *wanted)
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            # The kernel's other loops are short: this keeps LLVM from vectorising them.
            builder.function.attributes.add("noimplicitfloat")
            if wanted[0] is ARRAY:
                array = _Array(context, builder, signature.args[0], arguments[0])
                arguments = (array, *arguments[1:])
            value = emit(builder, *arguments)
            return context.get_dummy_value() if result is types.none else value

        return emit

    return register


class _Array:
    """The addresses of a contiguous array's entries, checked if numba checks bounds."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self._context = context
        self._builder = builder
        self._array = context.make_array(kind)(context, builder, value)

    def _check(self, position: Any, size: Any) -> None:
        if self._context.enable_boundscheck:
            cgutils.do_boundscheck(self._context, self._builder, position, size)

    def position(self, i: Any, j: Any) -> Any:
        """The place of (i, j) among the entries of the first two axes."""
        columns = self._builder.extract_value(self._array.shape, 1)
        self._check(j, columns)
        return self._builder.add(self._builder.mul(i, columns), j)

    def number(self, position: Any) -> Any:
        self._check(position, self._array.nitems)
        return self._builder.gep(self._array.data, [position])

    def pack(self, start: Any) -> Any:
        self._check(self._builder.add(start, start.type(LANES - 1)), self._array.nitems)
        return self._builder.bitcast(self.number(start), _DOUBLES.as_pointer())

    def entry(self, i: Any, j: Any) -> Any:
        return self.pack(self._builder.mul(self.position(i, j), i.type(LANES)))


def _intrinsic(name: str) -> Emit:
    def emit(builder: Any, pack: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v8f64")
        return builder.call(function, [pack])

    return emit


def _comparison(symbol: str) -> Emit:
    compare = ir.IRBuilder.fcmp_unordered if symbol == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda builder, a, b: compare(builder, symbol, a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in getattr(operator, _name), getattr(operator, f"i{_name}"):
        _compiles(_operator, PACK, PACK, PACK)(getattr(ir.IRBuilder, _instruction))
for _name, _symbol in {"lt": "<", "gt": ">", "eq": "==", "ne": "!="}.items():
    _compiles(getattr(operator, _name), MASK, PACK, PACK)(_comparison(_symbol))
_compiles(operator.neg, PACK, PACK)(ir.IRBuilder.fneg)
_compiles(operator.and_, MASK, MASK, MASK)(ir.IRBuilder.and_)
_compiles(operator.or_, MASK, MASK, MASK)(ir.IRBuilder.or_)
_compiles(operator.invert, MASK, MASK)(lambda builder, mask: builder.xor(mask, _BITS([1] * LANES)))
_compiles(abs, PACK, PACK)(_intrinsic("fabs"))
_compiles(lanes.sqrt, PACK, PACK)(_intrinsic("sqrt"))
_compiles(lanes.where, PACK, MASK, PACK, PACK)(ir.IRBuilder.select)
_compiles(lanes.full, PACK, PACK)(lambda builder, pack: pack)


@_compiles(lanes.some, types.boolean, MASK)
def _some(builder: Any, mask: Any) -> Any:
    bits = builder.bitcast(mask, ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


@_compiles(lanes.total, types.float64, PACK)
def _total(builder: Any, pack: Any) -> Any:
    width = LANES
    while width > 1:
        width //= 2
        halves = (ir.VectorType(_LANE, width)([*range(at, at + width)]) for at in (0, width))
        pack = builder.fadd(*[builder.shuffle_vector(pack, pack, half) for half in halves])
    return builder.extract_element(pack, _LANE(0))


@_compiles(lanes.load, PACK, ARRAY, INT)
def _load(builder: Any, array: _Array, start: Any) -> Any:
    return builder.load(array.pack(start), align=8)


@_compiles(lanes.store, types.none, ARRAY, INT, PACK)
def _store(builder: Any, array: _Array, start: Any, pack: Any) -> None:
    builder.store(pack, array.pack(start), align=8)


@_compiles(lanes.get, PACK, ARRAY, INT, INT)
def _get(builder: Any, matrix: _Array, i: Any, j: Any) -> Any:
    builder.function.attributes.add("optsize")  # loops over traits are too short to unroll
    return builder.load(matrix.entry(i, j), align=8)


@_compiles(lanes.put, types.none, ARRAY, INT, INT, PACK)
def _put(builder: Any, matrix: _Array, i: Any, j: Any, pack: Any) -> None:
    builder.store(pack, matrix.entry(i, j), align=8)


@_compiles(lanes.index, INDEX, ARRAY, INT)
def _index(builder: Any, table: _Array, i: Any) -> Any:
    rows = [builder.load(table.number(table.position(i, i.type(lane)))) for lane in range(LANES)]
    return cgutils.pack_array(builder, rows)


@_compiles(lanes.gather, PACK, ARRAY, INDEX, INT)
def _gather(builder: Any, array: _Array, rows: Any, j: Any) -> Any:
    pack = _DOUBLES(ir.Undefined)
    for lane in range(LANES):
        address = array.number(array.position(builder.extract_value(rows, lane), j))
        pack = builder.insert_element(pack, builder.load(address), _LANE(lane))
    return pack


@_compiles(lanes.scatter, types.none, ARRAY, INDEX, INT, PACK)
def _scatter(builder: Any, array: _Array, rows: Any, j: Any, pack: Any) -> None:
    for lane in range(LANES):
        address = array.number(array.position(builder.extract_value(rows, lane), j))
        builder.store(builder.extract_element(pack, _LANE(lane)), address)


@_compiles(lanes.prefetch, types.none, ARRAY, INDEX, INT)
def _prefetch(builder: Any, array: _Array, rows: Any, j: Any) -> None:
    for lane in range(LANES):
        _prefetch_line(builder, array, array.position(builder.extract_value(rows, lane), j))


@_compiles(lanes.prefetch_line, types.none, ARRAY, INT)
def _prefetch_line(builder: Any, array: _Array, position: Any) -> None:
    address = builder.bitcast(array.number(position), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _LANE, _LANE, _LANE])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, _LANE(0), _LANE(3), _LANE(1)])  # read, keep near, data
