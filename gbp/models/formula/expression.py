"""One variable of a formula: a column, or arithmetic and named transforms of columns.

Formulas arrive in files, so none is ever given to Python to run. Its words are checked as they are
split, and each variable's syntax tree is then checked against the lists below, and walked here.
"""

import ast
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gbp.arrays import Floats
from gbp.errors import InputError

TRANSFORMS: dict[str, Callable[[Any], Any]] = {
    "I": np.positive,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "asin": np.arcsin,
    "sin": np.sin,
    "cos": np.cos,
}
"""The functions that a formula may call. Each treats a row by itself, so it suits new rows too."""

AS_FACTOR = ("factor", "as.factor", "C")

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_MOST_WORDS = 150  # in one variable: Python's parser has a limit on depth
_NAME = r"(?:[^\W\d]|\.+[^\W\d])[\w.]*"
_WORD = re.compile(
    rf"\s*(?:(?P<function>{_NAME})(?=\s*\()|(?P<column>{_NAME}|`(?:[^`\\]|\\.)+`)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(?![\w.])"
    r"|(?P<symbol>\*\*|%in%|[-+*/:^(),~]))",
    re.DOTALL,
)


class Word(NamedTuple):
    """A `function`, `column`, `number` or `symbol`. A column's text is without its backticks."""

    kind: str
    text: str

    def is_symbol(self, *symbols: str) -> bool:
        return self.kind == "symbol" and self.text in symbols


def split_words(text: str) -> Iterator[Word]:
    """The words of a formula. Raises `InputError` at anything else."""
    text = text.rstrip()
    place = 0
    while place < len(text):
        found = _WORD.match(text, place)
        if found is None:
            raise InputError(
                f"cannot read {text[place:].lstrip()!r:.30}: expected a column, a number, one of "
                "~ + - * / : ^ or a transform. Name each column, and put a name with spaces or "
                "other signs in backticks, as in `body mass`"
            )
        kind = str(found.lastgroup)
        word = found[kind]
        if word.startswith("`"):
            word = re.sub(r"\\([`\\])", r"\1", word[1:-1])
        yield Word(kind, "^" if (kind, word) == ("symbol", "**") else word)
        place = found.end()


def quoted(column: str) -> str:
    """A column's name as a formula must write it."""
    if re.fullmatch(_NAME, column):
        return column
    return "`" + re.sub(r"([`\\])", r"\\\1", column) + "`"


@dataclass(frozen=True)
class Expression:
    """A checked variable.

    Attributes:
        name: as R would print it, but that a column by itself has no backticks.
        columns: those that it reads.
        is_column: whether it is one column, as it is.
        is_factor: whether it is a column in ``factor()``.
    """

    name: str
    columns: tuple[str, ...]
    is_column: bool = False
    is_factor: bool = False
    tree: ast.expr = field(default=ast.Name("v0"), compare=False, repr=False)

    @classmethod
    def of_column(cls, column: str) -> "Expression":
        return cls(column, (column,), is_column=True)

    @classmethod
    def from_words(cls, words: Sequence[Word]) -> "Expression":
        """Raises `InputError` unless the words are a variable that is allowed."""
        name = _spelt(words)
        columns = tuple(dict.fromkeys(word.text for word in words if word.kind == "column"))
        kinds = [word.kind for word in words]
        if kinds == ["column"]:
            return cls.of_column(columns[0])
        if kinds == ["function", "symbol", "column", "symbol"] and words[0].text in AS_FACTOR:
            return cls(name, columns, is_factor=True)
        for word in words:
            if word.kind == "function" and word.text not in TRANSFORMS:
                raise InputError(
                    f"{name:.60} is not allowed. A formula can use arithmetic, factor() of a "
                    f"column, and {', '.join(TRANSFORMS)}; add anything else to the table"
                )
        if not columns:
            raise InputError(f"{name or 'an empty variable':.60} names no column")
        return cls(name, columns, tree=_checked_tree(words, columns, name))

    def evaluate(self, numbers: Mapping[str, Floats]) -> Floats:
        """Its value in each row. That is NaN or infinite where it is not defined."""

        def walk(node: Any) -> Any:
            if isinstance(node, ast.Name):
                return numbers[self.columns[int(node.id[1:])]]
            if isinstance(node, ast.Constant):
                return np.float64(node.value)  # type: ignore[arg-type]
            if isinstance(node, ast.BinOp):
                return _OPERATORS[type(node.op)](walk(node.left), walk(node.right))
            if isinstance(node, ast.UnaryOp):
                return _OPERATORS[type(node.op)](walk(node.operand))
            return TRANSFORMS[node.func.id](walk(node.args[0]))

        with np.errstate(all="ignore"):
            return np.asarray(walk(self.tree))


def _checked_tree(words: Sequence[Word], columns: tuple[str, ...], name: str) -> ast.expr:
    """The syntax tree, in which column i is ``vi``, so that no name of the user's is in it."""

    def in_python(word: Word) -> str:
        if word.kind == "column":
            return f"v{columns.index(word.text)}"
        if word.kind == "number":
            return repr(min(float(word.text), np.finfo(float).max.item()))
        return "**" if word.text == "^" else word.text

    if len(words) > _MOST_WORDS:
        raise InputError(f"{name:.40}... is too long: add it to the table as a column")
    refusal = InputError(f"cannot read {name:.60}: expected arithmetic, or a transform of a value")
    try:
        tree = ast.parse(" ".join(map(in_python, words)), mode="eval").body
    except SyntaxError:
        raise refusal from None
    if not all(map(_is_allowed, ast.walk(tree))):
        raise refusal
    return tree


def _is_allowed(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        is_listed = isinstance(node.func, ast.Name) and node.func.id in TRANSFORMS
        return is_listed and len(node.args) == 1 and not node.keywords
    return type(node) in (ast.Name, ast.Load, ast.Constant, ast.BinOp, ast.UnaryOp, *_OPERATORS)


def _spelt(words: Sequence[Word]) -> str:
    """With R's spacing: ``I(x^2)``, ``log(x + 1)``, ``I(a/b)``."""
    pieces = []
    follows_a_value = False
    for word in words:
        if word.kind == "column":
            pieces.append(quoted(word.text))
        elif follows_a_value and word.is_symbol("+", "-", "*"):
            pieces.append(f" {word.text} ")
        else:
            pieces.append(word.text + " " * word.is_symbol(","))
        follows_a_value = word.kind in ("column", "number") or word.is_symbol(")")
    return "".join(pieces)
