"""Compiled kernels on disk: never stale, and never a reason to fail.

Numba's own cache misses edits to other files, raises on a damaged one, and after a failed write
can leave its index pointing at old code. Here an entry is one file, whose name is a hash of all
that went into the code, and whose content has a checksum. Numba still chooses the folder:
``NUMBA_CACHE_DIR``, or else ``__pycache__``, or else the user's own cache.
"""

import hashlib
import logging
import multiprocessing
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any
from uuid import uuid4

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize, types
from numba.core.runtime import rtsys

from gbp import sources

GENERATIONS = 4
"""Versions of a module whose code is kept, so that going back to a recent one is quick."""

NOTICE = "Compiling the numerical code, which takes some seconds."
"""Logged as a warning by the logger ``gbp``, before the first kernel that is not on disk."""

compiled: list[str] = []
"""The kernels that this process did not find on disk."""

failures: list[str] = []
"""Why code that this process compiled could not be kept, once for each failure."""

_SUFFIX = ".kernel"
_SETTINGS = "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE"
_CHECKSUM_BYTES = 32


class KernelCache(caching.NullCache):
    """The cache of one kernel. Any failure to read or to write it is a miss."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _numba(self) -> Any:
        """Numba's choice of a folder, and its way to serialise code."""
        try:
            return caching.CompileResultCacheImpl(self._function)
        except RuntimeError:
            raise OSError("no folder for it is writable") from None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba's own cache first loads all that the compiler knows, which takes about as long
        # as importing numba. Code that is already compiled needs only the allocator.
        rtsys.initialize(target_context)
        loaded = self._load(sig, target_context)
        if loaded is None:
            if not compiled and multiprocessing.parent_process() is None:  # workers say nothing
                logging.getLogger("gbp").warning(NOTICE)
            compiled.append(self._function.__name__)
        return loaded

    def _load(self, sig: Any, target_context: Any) -> Any:
        try:
            path = self._path(sig, target_context.codegen())
            content = path.read_bytes()
            payload = content[_CHECKSUM_BYTES:]
            if content[:_CHECKSUM_BYTES] != _checksum(path, payload):
                return None
            return self._numba.rebuild(target_context, pickle.loads(payload))
        except Exception:
            return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        try:
            path = self._path(sig, cres.codegen)
            if not self._numba.check_cachable(cres):
                raise OSError(f"{self._function.__name__} refers to this process's memory")
            payload = serialize.dumps(self._numba.reduce(cres))
            with suppress(OSError):  # first, since it may make room
                _prune(path)
            _write(path, _checksum(path, payload) + payload)
        except Exception as error:
            failures.append(getattr(error, "strerror", None) or str(error))

    def _path(self, sig: Any, codegen: Any) -> Path:
        """``module.generation.entry.kernel``: the generation stands for the module's sources."""
        module = self._function.__module__
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        generation = _hash(sources.digest([module]))
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        entry = _hash(
            versions,
            settings,
            codegen.magic_tuple(),
            _describe_function(self._function),
            _describe_types(getattr(sig, "args", sig)),
        )
        name = f"{module.rpartition('.')[2]}.{generation}.{entry}{_SUFFIX}"
        return Path(self._numba.locator.get_cache_path(), name)


def _describe_function(function: Any) -> list[Any]:
    """Which function of its module this is, with the values that it closes over."""
    cells = [_describe_value(cell.cell_contents) for cell in function.__closure__ or ()]
    return [function.__qualname__, function.__code__.co_firstlineno, cells]


def _describe_value(value: Any) -> Any:
    if isinstance(value, tuple):
        return [getattr(value, "_fields", None), *map(_describe_value, value)]
    if hasattr(value, "py_func"):  # a kernel, perhaps from a module that is not imported
        return [sources.digest([value.py_func.__module__]), _describe_function(value.py_func)]
    if value is None or isinstance(value, int | float | str | np.number):
        return repr(value)
    raise OSError(f"a kernel depends on a {type(value).__name__}, which has no lasting name")


def _describe_types(arguments: Any) -> list[Any]:
    """Numba's names of these types, and what those leave out."""
    described: list[Any] = []
    for argument in arguments:
        if isinstance(argument, types.BaseTuple):
            described.append([getattr(argument, "fields", None), _describe_types(argument)])
        if isinstance(argument, types.Dispatcher):
            described.append(_describe_value(argument.dispatcher))
        else:
            described.append(str(argument))
    return described


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _write(path: Path, content: bytes) -> None:
    """Write a file whole or not at all, though other processes may be writing it too."""
    draft = path.with_suffix(f".{uuid4().hex[:8]}{_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _prune(path: Path) -> None:
    """Delete all but the latest generations of a module, counting the one about to be written."""
    module, current = path.name.split(".")[:2]
    generations: dict[str, list[Path]] = {}
    for entry in path.parent.glob(f"{module}.*{_SUFFIX}"):
        generations.setdefault(entry.name.split(".")[1], []).append(entry)
    generations.pop(current, None)
    by_age = sorted(generations.values(), key=lambda entries: -max(map(os.path.getmtime, entries)))
    for entries in by_age[GENERATIONS - 1 :]:
        for entry in entries:
            entry.unlink(missing_ok=True)
