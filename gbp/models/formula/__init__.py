"""Formulas in R's notation. They are read against a list of what is allowed, and never run."""

from gbp.models.formula.expression import Expression, quoted
from gbp.models.formula.terms import Formula, Term, parse_formula

__all__ = ["Expression", "Formula", "Term", "parse_formula", "quoted"]
