"""What the design promises of the package as a whole."""

import ast
import inspect
from pathlib import Path

import pytest

import gbp
from gbp.models.registry import MODELS

PACKAGE = Path(gbp.__file__).parent
PUBLIC = [name for name in gbp.__all__ if not inspect.ismodule(getattr(gbp, name))]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_and_says_what_it_returns(name):
    item = getattr(gbp, name)
    assert ">>>" in item.__doc__
    if inspect.isfunction(item):
        assert "Args:" in item.__doc__
        assert "Returns:" in item.__doc__ or item.__annotations__["return"] is None


def branches_on_a_model(source):
    """The lines that compare something with a built-in model's name, or test for its class."""
    built_in = {name: kind for name, kind in MODELS.items() if kind.__module__.startswith("gbp.")}
    classes = {kind.__name__ for kind in built_in.values()}
    for node in ast.walk(ast.parse(source)):
        is_test = isinstance(node, ast.Call) and getattr(node.func, "id", "").startswith("is")
        if is_test or isinstance(node, ast.Compare | ast.MatchValue):
            for part in ast.walk(node):
                word = getattr(part, "id", None) or getattr(part, "attr", None)
                if word in classes or (isinstance(part, ast.Constant) and part.value in built_in):
                    yield node.lineno


def test_nothing_outside_the_models_branches_on_one():
    assert [*branches_on_a_model("x.name in ('bm',)\nisinstance(x, gbp.Brownian)")] == [1, 2]
    paths = (path for path in PACKAGE.rglob("*.py") if PACKAGE / "models" not in path.parents)
    found = {str(path): [*branches_on_a_model(path.read_text(encoding="utf-8"))] for path in paths}
    assert {path: lines for path, lines in found.items() if lines} == {}


def test_the_reference_is_short():
    files = (PACKAGE / "reference").glob("*.py")
    assert sum(len(path.read_text(encoding="utf-8").splitlines()) for path in files) <= 900
