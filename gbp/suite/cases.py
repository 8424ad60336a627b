"""Read and validate a file of conformance cases. docs/cases.md describes the format."""

import json
import os
import sys
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gbp.errors import InputError, InputWarning
from gbp.inference.cluster_graph import numbered
from gbp.io import parse_network, read_json, read_network
from gbp.io.files import FilePath
from gbp.models import model_from_dict
from gbp.network import Network
from gbp.suite.analyses import QUESTIONS

FORMAT_VERSION = 1
"""Of case files. A plain list of cases is version 1."""

SHIPPED = Path(__file__).parent / "data" / "cases.json"

Place = tuple[str | int, ...]
"""The keys and indices that lead to one number of a result."""


@dataclass(frozen=True)
class Task:
    """The arguments that a task needs, those that it may have, and the results that it gives."""

    needed: tuple[str, ...]
    optional: tuple[str, ...]
    results: tuple[str, ...]


_OF_THE_MODEL = ("diagonal", "noise", "root", "alpha_form", "trend", "regimes")
_OF_THE_TABLE = ("formula", "response", "predictors", "hybrid_shifts", "se", "summaries")
_ESTIMATES = ("mu", "sigma", "alpha", "theta", "trend", "noise", "regimes")
_SHAPES = ("lambda", "rate", "kappa", "delta")
_OF_A_REGRESSION = ("names", "coef", "se", "t", "pvalues", "lower", "upper", "df", "r2", "adj_r2")
_OF_TESTS = ("anova", "f", "f_df", "f_pvalue", "lr", "lr_pvalue", "loglik0", "K")
_OF_THE_FIT = ("loglik", "aic", "aicc", "bic", "predictions", "lambda_interval", "lambda_pvalues")

TASKS = {
    "loglik": Task(("traits", "params"), (), ("loglik",)),
    "ancestral": Task(("traits", "params"), (), ("nodes",)),
    "fit": Task(
        ("traits", "model", "reml"),
        (*_OF_THE_MODEL, *_OF_THE_TABLE, *QUESTIONS),
        (*_OF_THE_FIT, *_ESTIMATES, *_SHAPES, *_OF_A_REGRESSION, *_OF_TESTS),
    ),
    "energy": Task(("traits", "params", "graph"), (), ("gap", "nodes")),
    "structure": Task((), (), ("tips", "hybrids", "level", "treechild", "kstar_at_most")),
}
_COMMON = ("id", "source", "note", "network", "network_index", "task", "expect", "rtol")
_TYPES: dict[str, tuple[type | tuple[type, ...], str]] = {
    **dict.fromkeys(("id", "network", "task", "model", "response", "formula"), (str, "text")),
    **dict.fromkeys(
        ("traits", "params", "expect", "against", "se", "summaries"), (dict, "an object")
    ),
    **dict.fromkeys(
        ("reml", "diagonal", "trend", "profile", "signal", "predict"), (bool, "true or false")
    ),
    "graph": ((str, dict, list), "a kind of graph, or its clusters"),
    "network_index": (int, "a whole number"),
    "predictors": ((list, str), "a list of names"),
}


@dataclass(frozen=True)
class Case:
    """A problem and its answer. `arguments` are the task's own keys, ``traits`` among them.

    Any `unknown` key fails the case, since its answer may depend on it.
    """

    id: str
    task: str
    network: Network
    arguments: dict[str, Any]
    expect: dict[str, Any]
    rtol: float
    unknown: tuple[str, ...] = ()


def load_cases(path: FilePath | None = None) -> list[Case]:
    """The cases of a file, by default those of the suite that ships with the package.

    Raises:
        InputError: the file, one of its cases or one of their networks is not valid.
    """
    content = read_json(path := SHIPPED if path is None else path)
    source, cases = os.fspath(path), []
    for number, entry in enumerate(_entries(content, source), start=1):
        name = entry.get("id") if isinstance(entry, dict) else None
        where = f"{source}, case {number}" + (f" ({name!r:.80})" if name else "")
        try:
            cases.append(parse_case(entry, Path(path).parent))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    name, count = Counter(case.id for case in cases).most_common(1)[0]
    if count > 1:
        raise InputError(f"{source}: {count} cases have the id {name!r}, expected one")
    return cases


def _entries(content: Any, source: str) -> list[Any]:
    if isinstance(content, dict) and "cases" in content:
        version = content.get("format_version", FORMAT_VERSION)
        if not _is_number(version):
            raise InputError(f"{source}: format_version is {version!r:.40}, expected a number")
        if version != FORMAT_VERSION:
            raise InputError(
                f"{source}: the cases have format version {version!r:.40}, and this phylogbp "
                f"reads version {FORMAT_VERSION}: upgrade it"
            )
        content = content["cases"]
    if not isinstance(content, list):
        raise InputError(f'{source}: expected a list of cases, or an object with one under "cases"')
    if not content:
        raise InputError(f"{source}: there are no cases, so nothing would be checked")
    return content


def parse_case(entry: Any, folder: FilePath = ".") -> Case:
    """One case from its JSON object. A path to a network is taken from `folder`."""
    if not isinstance(entry, dict):
        raise InputError(f"expected an object, got {entry!r:.40}")
    given = {key: value for key, value in entry.items() if value is not None}
    task = _checked_task(given)
    rtol: Any = given.get("rtol", 0 if given["task"] == "structure" else None)
    if not _is_number(rtol) or not 0 <= rtol < 1:
        raise InputError(f"rtol is {rtol!r:.40}, expected a number from 0 to below 1")
    _check_expectation(given["expect"], task)

    arguments = {key: given[key] for key in (*task.needed, *task.optional) if key in given}
    if "params" in arguments:
        model_from_dict(arguments["params"])
    # R writes a vector of one item as that item.
    if "traits" in arguments:
        arguments["traits"] = {name: _as_list(values) for name, values in given["traits"].items()}
    if "predictors" in arguments:
        arguments["predictors"] = _as_list(given["predictors"])
    network = _network(given["network"], given.get("network_index", 0), Path(folder))
    if "graph" in arguments:
        numbered(network, arguments["graph"])
    against = arguments.get("against", {})
    _check_types({key: value for key, value in against.items() if value is not None})
    unknown = [key for key in given if key not in (*_COMMON, *arguments)]
    of_fit = ("model", "reml", *_OF_THE_MODEL, *_OF_THE_TABLE)
    unknown += [f"against.{key}" for key in against if key not in of_fit]
    expect = given["expect"]
    return Case(given["id"], given["task"], network, arguments, expect, float(rtol), tuple(unknown))


def _check_types(given: dict[str, Any]) -> None:
    for key in given.keys() & _TYPES.keys():
        kind, description = _TYPES[key]
        if not isinstance(given[key], kind) or (kind is int and isinstance(given[key], bool)):
            raise InputError(f"{key} is {given[key]!r:.40}, expected {description}")


def _checked_task(given: dict[str, Any]) -> Task:
    """The task of a case that has all its keys, each of the right type."""
    _check_types(given)
    if given.get("task") not in TASKS:
        raise InputError(f"task is {given.get('task')!r:.40}, expected one of {', '.join(TASKS)}")
    task = TASKS[given["task"]]
    if absent := [key for key in ("id", "network", "expect", *task.needed) if key not in given]:
        raise InputError(f"a {given['task']} case needs {' and '.join(absent)}")
    return task


def _check_expectation(expect: dict[str, Any], task: Task) -> None:
    if unknown := [key for key in expect if key not in task.results]:
        raise InputError(
            f"expect has {unknown[0]!r:.40}; this task gives {', '.join(task.results)}"
        )
    states = expect.get("nodes", {})
    if not isinstance(states, dict) or not all(
        isinstance(state, dict) and state.keys() <= {"mean", "var"} for state in states.values()
    ):
        raise InputError('expect: nodes must give each name an object with "mean" or "var"')
    for place, value in leaves(expect):
        if place == ("treechild",) and isinstance(value, bool):
            continue
        if place[0] == "names" and isinstance(value, str):
            continue
        if not _is_number(value):
            raise InputError(f"expect: {label(place)} is {value!r:.40}, expected a finite number")


def leaves(value: Any, place: Place = ()) -> Iterator[tuple[Place, Any]]:
    """Each single value in an expectation, with its place. An empty part is an error."""
    if not isinstance(value, Mapping | list) or len(place) > 4:
        yield place, value
    elif not value:
        raise InputError(f"{label(('expect', *place))} is empty, so it checks nothing")
    else:
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from leaves(item, (*place, key))


def label(place: Place) -> str:
    """A place as text: ``nodes.H1.mean[0]``."""
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in place).lstrip(".")


def _network(given: str, index: int, folder: Path) -> Network:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # rescaling is part of the format
        if given.rstrip().endswith(";"):
            return parse_network(given, index=index, rescale_gamma=True)
        return read_network(folder / given.replace("\\", "/"), index=index, rescale_gamma=True)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def format_cases(entries: list[dict[str, Any]]) -> str:
    """The text of a case file, with one case on each line."""
    lines = ",\n".join(json.dumps(e, separators=(",", ":"), allow_nan=False) for e in entries)
    return f'{{"format_version": {FORMAT_VERSION}, "cases": [\n{lines}\n]}}\n'
