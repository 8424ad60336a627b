"""The one place that decides whether kernels run as plain Python or as compiled code.

Both give the same bits. Importing numba takes longer than a small job does in plain Python, and
compiling far longer. So a process starts in plain Python, and changes for good when one call looks
large or when its calls have added up. Code that is already on disk is used sooner.
``PHYLOGBP_COMPILE=always`` or ``never`` makes the choice instead.

Compiled code is kept on disk by `gbp.kernel_cache`, until the kernel's module changes, or one that
it imports.
"""

import math
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, update_wrapper
from pathlib import Path
from time import thread_time
from types import FunctionType, SimpleNamespace
from typing import Any, TypeVar, cast

import numpy as np

from gbp import sources  # noqa: F401 (it must survey the files when the process starts)
from gbp.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILE_VARIABLE = "PHYLOGBP_COMPILE"

LARGE_CALL_SECONDS = 1.0
"""A call that looks as if it would take longer in plain Python is compiled."""

SECONDS_BEFORE_COMPILING = 8.0
"""The time that a process spends in plain kernels before it compiles: about what that takes."""

SECONDS_BEFORE_LOADING = 0.4
"""The same before it uses the code that is already on disk: about the time to import numba."""

SECONDS_PER_NUMBER = 3e-6
"""A guess at a plain kernel's time, for each number in the arrays that it is given."""

# No fastmath: the order of operations is part of the numerics. NumPy's error model leaves
# divisions unchecked, which lets loops vectorise; kernels test their own divisors.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_INLINED: dict[str, Any] = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}


class _Process:
    """What this process has chosen, and the time that it has spent in plain kernels."""

    compiling = False
    loading = False
    plain_seconds = 0.0
    lock = threading.RLock()


class _Thread(threading.local):
    in_plain_kernel = False


_thread = _Thread()


class Kernel:
    """A function of numbers and arrays, in the part of Python that numba compiles."""

    def __init__(self, function: Callable[..., Any], tight: bool = False, **options: Any) -> None:
        update_wrapper(self, function)
        self.py_func: Any = function
        self._options = _OPTIONS | options
        self._is_tight = tight
        self._is_helper = "forceinline" in options
        self._compiled: Any = None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if _thread.in_plain_kernel:
            return self._plain(*arguments, **keywords)
        is_settled = _Process.compiling or (_Process.loading and self._seems_kept)
        if not self._is_helper and (is_settled or self._compiling_pays(arguments)):
            return (self._compiled or self._prepare())(*arguments, **keywords)
        start = thread_time()
        _thread.in_plain_kernel = True
        try:
            with np.errstate(all="ignore"):
                return self._plain(*arguments, **keywords)
        finally:
            _thread.in_plain_kernel = False
            _Process.plain_seconds += thread_time() - start

    def __reduce__(self) -> str:
        return str(self.py_func.__qualname__)

    @property
    def _numba_type_(self) -> Any:
        """How numba sees this kernel when another calls it."""
        return self._prepare()._numba_type_

    def _compiling_pays(self, arguments: tuple[Any, ...]) -> bool:
        choice = _choice()
        if choice == "never":
            return False
        guess = SECONDS_PER_NUMBER * _count_numbers(arguments)
        spent = _Process.plain_seconds
        if choice == "always" or guess > LARGE_CALL_SECONDS or spent > SECONDS_BEFORE_COMPILING:
            _Process.compiling = True
        elif spent + guess > SECONDS_BEFORE_LOADING:
            _Process.loading = True
        return _Process.compiling or (_Process.loading and self._seems_kept)

    def _prepare(self) -> Any:
        """Numba's dispatcher, which compiles or loads when it is first called."""
        with _Process.lock:
            if self._compiled is None:
                import numba
                from numba.core.compiler import Compiler

                from gbp import lanes_llvm  # noqa: F401 (it extends numba)
                from gbp.kernel_cache import KernelCache
                from gbp.tight_llvm import TightCompiler

                pipeline = TightCompiler if self._is_tight else Compiler
                compiled: Any = numba.njit(self.py_func, pipeline_class=pipeline, **self._options)
                if compiled is not self.py_func:  # as it is if numba's own settings disable it
                    compiled._cache = KernelCache(self.py_func)  # noqa: SLF001 (the only way in)
                self._compiled = compiled
        return self._compiled

    @cached_property
    def _plain(self) -> Callable[..., Any]:
        """The function, with a `math` that gives NaN or infinity where Python's would raise."""
        function = self.py_func
        if function.__globals__.get("math") is not math:
            return function  # type: ignore[no-any-return]
        names = function.__globals__ | {"math": _QUIET_MATH}
        return FunctionType(
            function.__code__, names, None, function.__defaults__, function.__closure__
        )

    @cached_property
    def _seems_kept(self) -> bool:
        """Whether a folder of numba's has code for this module. Asking numba would import it."""
        source = Path(self.py_func.__code__.co_filename)
        entries = f"{source.stem}.*.kernel"
        users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")
        chosen = os.environ.get("NUMBA_CACHE_DIR")
        with suppress(OSError):
            if not chosen and any(source.parent.glob(f"__pycache__/{entries}")):
                return True
            return any(Path(chosen or users).glob(f"{source.parent.name}_*/{entries}"))
        return False


def kernel(function: Function) -> Function:
    """Make `function` a kernel, which is compiled when that pays."""
    return cast(Function, Kernel(function))


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, compiled without reference counting.

    Passing arrays between such kernels, and slicing them, costs no atomic operations.
    """
    return cast(Function, Kernel(function, _nrt=False))


def inlined(function: Function) -> Function:
    """A small helper of lean kernels, compiled into its callers. From Python it runs plain."""
    return cast(Function, Kernel(function, **_INLINED))


def tight_kernel(function: Function) -> Function:
    """A lean kernel whose inner loops are short, and in which no array has a negative index.

    It is compiled without the code for either: see `gbp.tight_llvm`.
    """
    return cast(Function, Kernel(function, tight=True, _nrt=False))


def tight_helper(function: Function) -> Function:
    """An `inlined` helper that makes the promises of a `tight_kernel`."""
    return cast(Function, Kernel(function, tight=True, **_INLINED))


def start_compiling() -> None:
    """Use compiled kernels from now on, as a timing must, unless the environment forbids it."""
    _Process.compiling = _choice() != "never"


def is_compiling() -> bool:
    """Whether this process has changed to compiled kernels for good, or was told to use them."""
    return _Process.compiling or _choice() == "always"


def compilations() -> tuple[int, list[str]]:
    """How many kernels this process has compiled, and why any of them could not be kept."""
    cache = sys.modules.get("gbp.kernel_cache")
    return (len(cache.compiled), list(cache.failures)) if cache else (0, [])


def _choice() -> str:
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return "never"
    choice = os.environ.get(COMPILE_VARIABLE) or "auto"
    if choice not in ("auto", "always", "never"):
        raise InputError(f"{COMPILE_VARIABLE} is {choice!r}, expected auto, always or never")
    return choice


def _count_numbers(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(_count_numbers, value))
    return value.size if isinstance(value, np.ndarray) else 0


def _quietly(name: str) -> Callable[[float], float]:
    """A function of `math` as it is when compiled. Dividing by its result raises nothing either."""
    strict = getattr(math, name)
    lenient = getattr(np, name)

    def function(x: float) -> float:
        try:
            return np.float64(strict(x))
        except (ValueError, OverflowError):
            return np.float64(lenient(x))

    return function


_QUIET_MATH = SimpleNamespace(
    **vars(math) | {name: _quietly(name) for name in ("sqrt", "log", "log1p", "exp", "expm1")}
)
