"""The source files of this package that can affect a module's compiled code, and their digest.

A kernel sees only names that its module defines or imports. So its callees and its constants all
come from that module, and from those that it imports, directly or through others. Imports are
found in the text, wherever they stand but in a doctest, which errs only by including too much.
"""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from functools import cache

PACKAGE = __name__.partition(".")[0]

_ROOT = os.path.dirname(os.path.abspath(__file__))
_FROM_IMPORT = re.compile(r"from[ \t]*([\w.]+)[ \t]*import\b[ \t]*(?=(\((?:#.*|[^)#])*+|.*))")
_PLAIN_IMPORT = re.compile(rf"import[ \t](?:[\w. \t]+,)*[ \t]*{PACKAGE}\b")
_EXAMPLE = re.compile(r"^[ \t]*>>> [\w., ]*$", re.MULTILINE)  # a doctest's imports are never run
_COMPUTED_IMPORT = re.compile(r"import(?:_module|__)\(")


def _state(path: str) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_mtime_ns, status.st_size


def _survey() -> dict[str, tuple[str, tuple[int, int]]]:
    """The path and the state of each module's file."""
    found = {}
    for folder, subfolders, files in os.walk(_ROOT):
        subfolders[:] = [name for name in subfolders if name != "__pycache__"]
        package = PACKAGE + folder.removeprefix(_ROOT).replace(os.sep, ".")
        for name in files:
            path = os.path.join(folder, name)
            if name.endswith(".py") and os.path.exists(path):
                module = f"{package}.{name[:-3]}".removesuffix(".__init__")
                found[module] = path, _state(path)
    return found


_AT_START = _survey()


def digest(modules: Iterable[str]) -> str:
    """A hash of these modules, and of all that they import from this package.

    Raises:
        OSError: a file is unreadable, or has changed since this process started. The code that
            runs may then be the old or the new, so no hash describes it.
    """
    result = hashlib.sha256()
    for module in sorted(dependencies(modules)):
        path, state = _AT_START[module]
        source = _source(module)
        if _state(path) != state:
            raise OSError(f"{path} was changed during this run")
        result.update(f"{module}\0{source}\0".encode("latin-1", "backslashreplace"))
    return result.hexdigest()


def dependencies(modules: Iterable[str]) -> set[str]:
    """These modules, and all that they import from this package, directly or not."""
    found: set[str] = set()
    pending = set(modules)
    while pending:
        found |= pending
        pending = set().union(*map(_imports, pending)) - found
    return found


@cache
def _source(module: str) -> str:
    if module not in _AT_START:
        raise OSError(f"{module} has no source file in {_ROOT}")
    with open(_AT_START[module][0], encoding="latin-1") as file:
        return file.read()


@cache
def _imports(module: str) -> frozenset[str]:
    text = _EXAMPLE.sub("", _source(module)).replace("\\\n", " ")
    if _PLAIN_IMPORT.search(text) or _COMPUTED_IMPORT.search(text):
        return frozenset(_AT_START)  # any module is then within reach
    found: set[str] = set()
    for origin, names in _FROM_IMPORT.findall(text):
        origin = _absolute(origin, module)
        if origin in _AT_START:
            for name in re.findall(r"\w+|\*", names):
                found.update(_providers(origin, name))
    return frozenset(found)


def _absolute(origin: str, module: str) -> str:
    """The module that `origin` names in an import statement of `module`."""
    name = origin.lstrip(".")
    if name == origin:
        return name
    levels = len(origin) - len(name) - _AT_START[module][0].endswith("__init__.py")
    return f"{module.rsplit('.', levels)[0]}.{name}".rstrip(".")


def _providers(origin: str, name: str) -> Iterator[str]:
    """The modules from which ``from origin import name`` can bring something."""
    submodule = f"{origin}.{name}"
    if submodule in _AT_START:
        yield from (module for module in _AT_START if f"{module}.".startswith(f"{submodule}."))
        if not re.search(rf"(?<![\w.]){name}\b|import \*", _source(origin)):
            return  # the package does not give that name another meaning
    yield origin
