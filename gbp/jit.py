"""The one place where numba's options are set.

Importing compiles nothing. Compiled code is kept on disk by `gbp.kernel_cache`, until the kernel's
module changes, or one that it imports.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from gbp.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    # No fastmath: the order of operations is part of the numerics. NumPy's error model leaves
    # divisions unchecked, which lets loops vectorise; kernels test their own divisors.
    options |= {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(function, **options)
    if compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile `function` on its first call."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, compiled without reference counting.

    Passing arrays between such kernels, and slicing them, costs no atomic operations.
    """
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A small helper of lean kernels, always compiled into its callers."""
    return _compile(function, _nrt=False, forceinline=True)
