"""Small faults in the bodies of functions, and a way to plant one in a running process."""

import ast
import copy
import gc
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType

SWAPS: dict[type, tuple[type, ...]] = {
    ast.Add: (ast.Sub,),
    ast.Sub: (ast.Add,),
    ast.Mult: (ast.Div,),
    ast.Div: (ast.Mult,),
    ast.FloorDiv: (ast.Mult,),
    ast.Pow: (ast.Mult,),
    ast.RShift: (ast.LShift,),
    ast.BitAnd: (ast.BitOr,),
    ast.BitOr: (ast.BitAnd,),
    ast.And: (ast.Or,),
    ast.Or: (ast.And,),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
    ast.Lt: (ast.LtE, ast.GtE),
    ast.LtE: (ast.Lt, ast.Gt),
    ast.Gt: (ast.GtE, ast.LtE),
    ast.GtE: (ast.Gt, ast.Lt),
}
OPPOSITES = {"min": "max", "max": "min", "any": "all", "all": "any"}
OPPOSITES |= {"minimum": "maximum", "maximum": "minimum"}

# Messages, assertions and types are not arithmetic.
LEFT_ALONE = (ast.Raise, ast.Assert, ast.JoinedStr, ast.arguments)


@dataclass(frozen=True, eq=False)
class Mutant:
    """One replacement in one function.

    Attributes:
        name: the file, the function and the change. It survives edits elsewhere in the file.
        lines: those of the statement. A test that runs none of them cannot notice.
    """

    name: str
    path: Path
    lines: range
    tree: ast.Module
    function: ast.FunctionDef
    old: ast.AST
    new: ast.AST

    def plant(self) -> None:
        """Give the imported function its faulty code. This spoils `tree`, so fork first."""
        mutant = self

        class Replace(ast.NodeTransformer):
            def visit(self, node: ast.AST) -> ast.AST:
                return mutant.new if node is mutant.old else self.generic_visit(node)

        if "super()" in ast.unparse(self.function):  # its closure must outlast a dropped call
            self.function.body.append(ast.parse("super").body[0])
        module = compile(ast.fix_missing_locations(Replace().visit(self.tree)), self.path, "exec")
        start = min(node.lineno for node in (self.function, *self.function.decorator_list))

        def is_ours(code: CodeType) -> bool:
            place = code.co_filename, code.co_name, code.co_firstlineno
            return place == (str(self.path), self.function.name, start)

        (code,) = filter(is_ours, _nested(module))
        first, *copies = (  # a kernel that has run as plain Python may have a copy
            f for f in gc.get_objects() if type(f) is FunctionType and is_ours(f.__code__)
        )
        for function in first, *copies:
            function.__code__ = code


def mutants(path: Path, root: Path) -> Iterator[Mutant]:
    """Every mutant of a file's functions and methods."""
    tree, seen = ast.parse(path.read_text(encoding="utf-8")), Counter[str]()
    classes = [node for node in tree.body if isinstance(node, ast.ClassDef)]
    for function in (node for owner in (tree, *classes) for node in owner.body):
        if not isinstance(function, ast.FunctionDef):
            continue
        for old, statement in _walk(function, function):
            for new in _faults(old):
                name = f"{path.relative_to(root)} {function.name}: {_change(statement, old, new)}"
                seen[name] += 1
                name += f" #{seen[name]}" * (seen[name] > 1)
                lines = range(statement.lineno, _header_end(statement) + 1)
                yield Mutant(name, path, lines, tree, function, old, ast.copy_location(new, old))


def _walk(node: ast.AST, statement: ast.stmt) -> Iterator[tuple[ast.AST, ast.stmt]]:
    """The nodes below `node` that may be mutated, each with its innermost statement."""
    typed = [getattr(node, field, None) for field in ("annotation", "returns")]
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, LEFT_ALONE) and child not in typed:
            within = child if isinstance(child, ast.stmt) else statement
            yield child, within
            yield from _walk(child, within)


def _faults(node: ast.AST) -> Iterator[ast.AST]:
    def changed(**fields: object) -> ast.AST:
        new = copy.copy(node)
        vars(new).update(fields)
        return new

    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op):
            yield from (changed(op=other()) for other in SWAPS.get(type(op), ()))
        case ast.Compare(ops=[op, *rest]):
            yield from (changed(ops=[other(), *rest]) for other in SWAPS.get(type(op), ()))
        case ast.UnaryOp(operand=inner) | ast.Attribute(attr="T", value=inner, ctx=ast.Load()):
            yield inner
        case ast.Call(func=ast.Name(id="abs") | ast.Attribute(attr="abs"), args=[inner]):
            yield inner
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value) | float(value)):
            yield ast.Constant(value + 1)
        case ast.Name(id=name) if name in OPPOSITES:
            yield changed(id=OPPOSITES[name])
        case ast.Attribute(attr=name) if name in OPPOSITES:
            yield changed(attr=OPPOSITES[name])
        case ast.Break():
            yield ast.Continue()
    match node:
        case (
            ast.AugAssign() | ast.Assign(targets=[ast.Subscript()]) | ast.Expr(value=ast.Call())
        ) | ast.Continue():
            yield ast.Pass()


def _header_end(statement: ast.stmt) -> int:
    if body := getattr(statement, "body", None):
        return max(statement.lineno, body[0].lineno - 1)
    return statement.end_lineno or statement.lineno


def _change(statement: ast.stmt, old: ast.AST, new: ast.AST) -> str:
    change = f"{ast.unparse(old)} -> {ast.unparse(new)}"
    return change if old is statement else f"{change} in {ast.unparse(statement).splitlines()[0]}"


def _nested(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _nested(constant)
