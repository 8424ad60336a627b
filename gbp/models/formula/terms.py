"""From a formula's text to its responses and terms.

formulaic expands the operators. It is given a stand-in for each variable, and evaluates nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from gbp.errors import InputError
from gbp.models.formula.expression import Expression, Word, split_words

MAX_TERMS = 10_000
"""Terms in a formula once its products and powers are expanded, before repeats are removed."""

MAX_VARIABLES = 300
"""Variables that are written in one formula."""

Term = tuple[Expression, ...]
"""One variable, or the interaction of several, in the order in which the formula has them first."""


@dataclass(frozen=True)
class Formula:
    """A regression's responses and terms. The terms go by degree, and then as written."""

    responses: tuple[Expression, ...]
    terms: tuple[Term, ...] = ()
    intercept: bool = True

    @classmethod
    def of_columns(cls, responses: Sequence[str], predictors: Sequence[str] = ()) -> "Formula":
        terms = tuple((Expression.of_column(name),) for name in predictors)
        return cls(tuple(map(Expression.of_column, responses)), terms)

    @property
    def predictors(self) -> tuple[Expression, ...]:
        """The variables of the terms."""
        return tuple(dict.fromkeys(variable for term in self.terms for variable in term))

    @property
    def is_plain(self) -> bool:
        """Whether it only names columns, so that a model's `traits` and `slopes` can hold it."""
        only_columns = all(x.is_column for x in (*self.responses, *self.predictors))
        additive = all(len(term) == 1 for term in self.terms)
        return only_columns and additive and len(self.responses) == 1


def parse_formula(text: Any) -> Formula:
    """Read R's notation.

    Raises:
        InputError: it is not a formula, or holds anything but arithmetic and listed transforms.

    Example:
        >>> formula = parse_formula("log(mass) ~ habitat * `wing length`")
        >>> [":".join(variable.name for variable in term) for term in formula.terms]
        ['habitat', 'wing length', 'habitat:wing length']
    """
    if not isinstance(text, str):
        raise InputError(f'the formula is {text!r:.60}, expected text such as "y ~ x"')
    try:
        return _parse(text)
    except InputError as error:
        raise InputError(f"the formula {text!r:.80}: {error}") from None


@lru_cache(maxsize=64)
def _parse(text: str) -> Formula:
    sides = list(_split(list(split_words(text)), "~"))
    if len(sides) != 2 or not all(sides):
        raise InputError("expected a response, one ~ and the predictors, as in y ~ x or y ~ 1")
    formula = Formula(_responses(sides[0]), *_terms(sides[1]))
    names = [x.name for x in formula.responses]
    for variable in (*formula.responses, *formula.predictors):
        if names.count(variable.name) > (variable not in formula.predictors):
            raise InputError(f"{variable.name} is named twice among the responses and predictors")
    if not formula.terms and not formula.intercept:
        raise InputError("it has neither an intercept nor a predictor")
    return formula


def _responses(words: list[Word]) -> tuple[Expression, ...]:
    if words[0] == Word("function", "cbind") and _end_of_call(words, 0) == len(words):
        responses = tuple(map(Expression.from_words, _split(words[2:-1], ",")))
    elif len(list(_split(words, "+"))) > 1:  # a sum in R, but two responses in formulaic
        raise InputError("write cbind(a, b) for several responses, or I(a + b) for their sum")
    else:
        responses = (Expression.from_words(words),)
    if any(response.is_factor for response in responses):
        raise InputError("a response must be a number, not a factor")
    return responses


def _terms(words: list[Word]) -> tuple[tuple[Term, ...], bool]:
    """The terms, and whether there is an intercept."""
    variables: dict[Expression, int] = {}
    pieces = []
    place = 0
    while place < len(words):
        word = words[place]
        end = _end_of_call(words, place) if word.kind == "function" else place + 1
        if word.kind in ("function", "column"):
            variable = Expression.from_words(words[place:end])
            pieces.append(f"v{variables.setdefault(variable, len(variables))}")
        else:
            pieces.append(word.text)
        place = end
    if len(pieces) > 2 * MAX_VARIABLES:
        raise InputError(f"it is too long: the limit is {MAX_VARIABLES} variables")
    by_stand_in = {f"v{i}": variable for variable, i in variables.items()}
    expanded = _expand(" ".join(pieces))
    terms = []
    for term in sorted((term for term in expanded if term != ["1"]), key=len):
        if not by_stand_in.keys() >= set(term):
            raise InputError("a number cannot be part of a term: write arithmetic inside I()")
        terms.append(tuple(sorted((by_stand_in[x] for x in term), key=variables.__getitem__)))
    return tuple(terms), ["1"] in expanded


def _expand(text: str) -> list[list[str]]:
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    parser: Any = DefaultFormulaParser(feature_flags=set())  # type: ignore[arg-type]
    try:
        if _most_terms(parser.get_ast(text)) <= MAX_TERMS:
            return [[x.expr for x in term.factors] for term in parser.get_terms(text).root]
    except (FormulaicError, RecursionError, ValueError, TypeError, AttributeError, StopIteration):
        raise InputError(
            "cannot read its terms: join them by + - * / or :, write arithmetic inside I(), and "
            "put a name with spaces in backticks"
        ) from None
    raise InputError(f"it expands to more than {MAX_TERMS:,} terms")


def _most_terms(node: Any) -> float:
    """A bound on the terms that expanding this part of formulaic's syntax tree goes through."""
    if not hasattr(node, "operator"):
        return 1
    sizes = [min(_most_terms(part), MAX_TERMS + 1) for part in node.args]
    symbol = node.operator.symbol
    if symbol == "^":
        if sizes[0] == 1:  # R would drop the power in silence
            raise ValueError
        return sizes[0] ** min(int(node.args[1].token), 20)
    if symbol == ":":
        return sizes[0] * sizes[1]
    return sum(sizes) + (sizes[0] * sizes[1] if symbol == "*" else 0)


def _split(words: Sequence[Word], symbol: str) -> Iterator[list[Word]]:
    """The parts between the occurrences of a symbol outside any brackets."""
    part: list[Word] = []
    depth = 0
    for word in words:
        depth += word.is_symbol("(") - word.is_symbol(")")
        if depth == 0 and word.is_symbol(symbol):
            yield part
            part = []
        else:
            part.append(word)
    if depth:
        raise InputError("its brackets do not match")
    yield part


def _end_of_call(words: Sequence[Word], start: int) -> int:
    """The place after the bracket that closes the call at `start`."""
    depth = 0
    for place in range(start + 1, len(words)):
        depth += words[place].is_symbol("(") - words[place].is_symbol(")")
        if depth == 0:
            return place + 1
    raise InputError("its brackets do not match")
