"""The one place where numba's options are set.

Importing compiles nothing. The disk cache misses edits to callees in other files, so a kernel
lives in one module with the kernels that it calls.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    # No fastmath: the order of operations is part of the numerics. NumPy's error model leaves
    # divisions unchecked, which lets loops vectorise; kernels test their own divisors.
    options |= {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(function, cache=True, **options))
    except RuntimeError:  # no directory is writable, so run without the disk cache
        return cast(Function, numba.njit(function, **options))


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
