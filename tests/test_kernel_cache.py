"""Compiled code on disk is never stale and never fatal.

Each test runs a small package, which has the real cache and kernels of its own, in new processes.
"""

import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import gbp
from gbp import kernel_cache, sources
from gbp.cli import terminal

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

REAL = Path(gbp.__file__).parent
FILES = {
    "__init__.py": "",
    "unrelated.py": "",
    "constants.py": "SCALE = 2\n",
    "parts/__init__.py": "",
    "parts/callee.py": """
from ..constants import (  # a comment (with brackets)
    SCALE,
)
from gbp.jit import inlined

@inlined
def scaled(x):
    return SCALE * x
""",
    "caller.py": """
from gbp.jit import kernel
from gbp.parts import callee

@kernel
def answer(x):
    return callee.scaled(x) + 1

@kernel
def first(pair):
    return pair.a

def adder(n):
    @kernel
    def add(x):
        return x + n
    return add
""",
}
SCRIPT = """
import json
from numba.core import event
from gbp.caller import *
from gbp.kernel_cache import failures
{before}
with event.install_recorder("numba:compile") as compiled:
    value = {call}
print(json.dumps([value, bool(compiled.buffer), failures[:1]]))
"""
COMPILED, LOADED = [21, True, []], [21, False, []]


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "gbp"
    (folder / "parts").mkdir(parents=True)
    for name, text in FILES.items():
        (folder / name).write_text(text)
    for name in "arrays errors jit kernel_cache lanes lanes_llvm sources tight_llvm".split():  # noqa: SIM905
        shutil.copy(REAL / f"{name}.py", folder)
    return folder


def run(package, before="", call="answer(10)", **variables):
    """The answer, whether anything was compiled, and why it was not kept."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    command = [sys.executable, "-B", "-c", SCRIPT.format(before=before, call=call)]
    done = subprocess.run(
        command, cwd=package.parent, env=inherited | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def edit(path, old, new):
    """Change a file, but neither its size nor its time, as an archive might."""
    before = path.stat()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def entries(folder):
    return sorted(folder.rglob("*.kernel"))


def test_code_is_kept_until_a_source_that_it_depends_on_changes(package):
    assert run(package) == COMPILED
    (package / "unrelated.py").write_text("x = 1")
    assert run(package) == LOADED
    edit(package / "parts/callee.py", "SCALE * x", "SCALE + x")
    assert run(package) == [13, True, []]
    edit(package / "constants.py", "2", "5")
    assert run(package) == [16, True, []]


def test_an_edit_during_a_run_does_not_file_old_code_as_new(package):
    value, _, failures = run(package, before="open('gbp/constants.py', 'w').write('SCALE = 30')")
    assert value == 21 and "changed during this run" in failures[0]
    assert run(package) == [301, True, []]


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda old: old[:-50], lambda old: old[:900] + bytes(900) + old[1800:]],
    ids=["emptied", "cut short", "overwritten"],
)
def test_a_damaged_entry_is_replaced(package, damage):
    run(package)
    for entry in entries(package):
        entry.write_bytes(damage(entry.read_bytes()))
    assert run(package) == COMPILED
    assert run(package) == LOADED


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is elsewhere")
def test_no_folder_is_writable(package):
    blocked = package / "__pycache__"  # a file in its place stops even the superuser
    blocked.touch()
    (package / "parts/__pycache__").touch()
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], str(blocked))
    assert run(package, **places) == [21, True, ["no folder for it is writable"]]


def test_a_full_quota_leaves_nothing_behind(package):
    pytest.importorskip("resource")
    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    run(package)
    kept = entries(package)
    edit(package / "constants.py", "2", "5")
    assert run(package, before=quota) == [51, True, ["File too large"]]
    assert entries(package) == kept
    assert run(package) == [51, True, []]


def test_the_folder_can_be_chosen_and_bounds_checks_have_their_own_code(package, tmp_path):
    chosen = {"NUMBA_CACHE_DIR": str(tmp_path / "chosen")}
    assert run(package, **chosen) == COMPILED
    assert run(package, NUMBA_BOUNDSCHECK="1", **chosen) == COMPILED
    assert run(package, **chosen) == LOADED
    assert entries(tmp_path / "chosen") and not entries(package)


def test_closures_and_the_fields_of_arguments_are_told_apart(package):
    pair = "from collections import namedtuple; Pair = namedtuple('Pair', {!r})".format
    call = "[first(Pair(1, 2)), adder({})(0)]".format
    assert run(package, pair("a b"), call(3)) == [[1, 3], True, []]
    assert run(package, pair("b a"), call(4)) == [[2, 4], True, []]
    assert run(package, pair("a b"), call(4)) == [[1, 4], False, []]


def test_old_generations_are_deleted(package):
    folder = package / "__pycache__"
    folder.mkdir()
    old = [folder / f"caller.{age}.entry.kernel" for age in range(10)]
    for age, entry in enumerate(old):
        entry.touch()
        os.utime(entry, (1e9 - age, 1e9 - age))
    assert run(package) == COMPILED
    assert [entry for entry in old if entry.exists()] == old[: kernel_cache.GENERATIONS - 1]


def test_every_import_that_python_parses_is_found():
    for path in REAL.rglob("*.py"):
        module = ".".join(path.relative_to(REAL.parent).with_suffix("").parts)
        found = sources.dependencies([module.removesuffix(".__init__")])
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "gbp":
                assert all({node.module, f"{node.module}.{a.name}"} & found for a in node.names)
            elif isinstance(node, ast.Import):
                assert {a.name for a in node.names if a.name.split(".")[0] == "gbp"} <= found


def test_a_doctest_does_not_tie_kernels_to_the_whole_package():
    assert ">>> import gbp" in (REAL / "errors.py").read_text()
    assert "gbp.cli.app" not in sources.dependencies(["gbp.propagation.exact.cliques.upward"])


def test_the_command_says_when_code_cannot_be_kept(capsys):
    outside = gbp.jit.kernel(lambda: 1)
    with terminal.announcing_compilation():
        assert outside() == 1
    said = capsys.readouterr().err
    assert "could not be saved" in said and "NUMBA_CACHE_DIR" in said and "is kept" not in said
