"""Run a case through the front door, and compare the result with what it expects."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import gbp
from gbp.errors import ConvergenceError, InputError, InputWarning
from gbp.suite.analyses import answer_fit
from gbp.suite.cases import Case, Place, label, leaves
from gbp.suite.claims import Check, compare


def run_case(case: Case) -> list[Check]:
    """One check for each expected number, or one failed check if the engine gives no answer."""
    if case.unknown:
        detail = f"a {case.task} case has no argument {', '.join(map(repr, case.unknown)):.200}"
        return [Check(case.id, detail, math.inf, case.rtol)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            result = answer(case)
    except (InputError, ConvergenceError) as error:
        return [Check(case.id, str(error), math.inf, case.rtol)]
    return list(_checks(case, case.expect, result, ()))


def answer(case: Case) -> dict[str, Any]:
    """The engine's result for a case, under the keys of ``expect``."""
    network, arguments = case.network, dict(case.arguments)
    if case.task == "structure":
        result = gbp.describe(network).to_dict()
        return result | {"kstar_at_most": result["kstar"]}
    traits = arguments.pop("traits")
    if case.task == "fit":
        return answer_fit(network, traits, arguments, case.expect)
    model = gbp.model_from_dict(arguments["params"])
    if case.task == "loglik":
        return {"loglik": gbp.loglik(network, traits, model)}
    if case.task == "ancestral":
        return gbp.ancestral(network, traits, model).to_dict()
    calibration = gbp.calibrate(network, traits, model, graph=arguments["graph"])
    result = _converged(calibration.to_dict(), "the calibration")
    return result | {"gap": result["energy"] - gbp.loglik(network, traits, model)}


def _converged(result: dict[str, Any], what: str) -> dict[str, Any]:
    if not result["converged"]:
        raise ConvergenceError(f"{what} did not converge")
    return result


def _checks(case: Case, want: Any, got: Any, place: Place) -> Iterator[Check]:
    """Walk the expectation and the result together. A number may stand for a 1 x 1 array."""
    subject = f"{case.id}: {label(place)}"
    if got is None or isinstance(want, dict) != isinstance(got, dict):
        yield Check(subject, "the result has no such value", math.inf, case.rtol)
    elif isinstance(want, dict):
        for key, part in want.items():
            yield from _checks(case, part, got.get(key), (*place, key))
    elif isinstance(got, list) and any(isinstance(part, dict) for part in got):
        if not isinstance(want, list) or len(want) != len(got):
            yield Check(subject, f"the result has a list of {len(got)}", math.inf, case.rtol)
            return
        for i, pair in enumerate(zip(want, got, strict=True)):
            yield from _checks(case, pair[0], pair[1], (*place, i))
    elif place == ("names",):
        differs = got != (want if isinstance(want, list) else [want])
        yield Check(subject, f"got {got}, expected {want}", math.inf if differs else 0.0, case.rtol)
    elif case.task == "structure":
        yield _structure(subject, want, got, is_bound=place == ("kstar_at_most",))
    else:
        wanted, found = list(leaves(want, place)), list(leaves(got, place))
        if len(wanted) + len(found) > 2 and [at for at, _ in wanted] != [at for at, _ in found]:
            detail = f"got shape {np.shape(got)}, which is not that of the {len(wanted)} expected"
            yield Check(subject, detail, math.inf, case.rtol)
            return
        for (at, expected), (_, value) in zip(wanted, found, strict=True):
            yield compare(f"{case.id}: {label(at)}", value, expected, case.rtol)


def _structure(subject: str, want: Any, got: int, is_bound: bool) -> Check:
    """Counts are exact, whatever the case's tolerance."""
    want = next(leaves(want))[1]
    excess = max(got - want, 0) if is_bound else abs(got - want)
    detail = f"got {got}, expected {'at most ' * is_bound}{want}"
    return Check(subject, detail, excess / max(abs(want), 1), 0.0)
