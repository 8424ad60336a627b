"""Compile `jit.tight_kernel` and `jit.tight_helper`: no negative indices, and plain loops.

Numba tests every index for a sign. LLVM unrolls and vectorises every loop, behind checks that take
longer than a loop of one or two turns. Leaving both out changes no result.
"""

from typing import Any

from llvmlite import ir
from numba.core import compiler, compiler_machinery, lowering, typed_passes, types

_LOOP_HINTS = {"llvm.loop.vectorize.width": 1, "llvm.loop.interleave.count": 1}


def _is_position(index: Any) -> bool:
    parts = index.types if isinstance(index, types.Tuple | types.UniTuple) else [None]
    return all(isinstance(part, types.Integer) for part in parts)


def _unsigned(signature: Any) -> Any:
    """The signature of reading or writing an entry of an array, with its indices unsigned."""
    array, index, *value = signature.args
    if isinstance(array, types.Array) and isinstance(index, types.Integer):
        index = types.uintp
    elif isinstance(array, types.Array) and _is_position(index):
        index = types.UniTuple(types.uintp, len(index))
    return signature.replace(args=(array, index, *value))


def _plain_loop(module: Any) -> Any:
    """The metadata that asks LLVM to leave a loop as it is. Its first entry must be itself."""
    hints = [module.add_metadata([name, ir.IntType(32)(n)]) for name, n in _LOOP_HINTS.items()]
    hints.append(module.add_metadata(["llvm.loop.unroll.runtime.disable"]))
    loop = ir.MDValue(module, hints, name=str(len(module.metadata)))
    loop.operands = (loop, *hints)
    return loop


class _Lower(lowering.Lower):
    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        return super().lower_getitem(result, expr, array, index, _unsigned(signature))

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        return super().lower_setitem(array, index, value, _unsigned(signature))

    def post_lower(self) -> None:
        super().post_lower()
        loop = _plain_loop(self.module)
        for block in self.function.blocks:  # LLVM reads it only on a branch that closes a loop
            if isinstance(block.terminator, ir.Branch | ir.ConditionalBranch):
                block.terminator.set_metadata("llvm.loop", loop)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "phylogbp_tight_lowering"
    lowering_class = _Lower


class TightCompiler(compiler.CompilerBase):
    """Numba's own passes, with that lowering."""

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        return [pipeline]
