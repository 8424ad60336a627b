"""For a fit that did not converge: find a simpler one that does."""

from collections.abc import Iterator
from dataclasses import replace

from gbp.errors import ConvergenceError, InputError
from gbp.inference.fitting.estimator import Estimator
from gbp.inference.fitting.spec import ALPHA_FORMS, Spec
from gbp.models import Brownian
from gbp.progress import Progress


def simpler_fit(estimator: Estimator, progress: Progress | None) -> str | None:
    """Try ever simpler models, each from one start, and name the first that converges."""

    def report(_: str, done: int, total: int | None) -> None:
        if progress:
            progress("looking for a simpler model that converges", done, total)

    for words, spec in _simplifications(estimator.spec, estimator.observations.p):
        try:
            if estimator.changed(replace(spec, starts=1)).run(report).converged:
                return f"a simpler fit converges on these data: {words}"
        except (InputError, ConvergenceError):
            continue
    return None


def _simplifications(spec: Spec, p: int) -> Iterator[tuple[str, Spec]]:
    """Each has one change, and the smaller changes come first."""
    if spec.method.mode == "paper":
        yield (
            'leave out mode="paper" (--mode)',
            replace(spec, method=replace(spec.method, mode="robust")),
        )
        return
    if spec.reml and spec.has_several_optima:
        yield "leave out reml (--reml)", replace(spec, reml=False)
    if p > 1 and any(slot.parameter.kind == "pull" for slot in spec.slots):
        for form in ALPHA_FORMS[ALPHA_FORMS.index(spec.pull_form) + 1 :]:
            yield f'use alpha_form="{form}" (--alpha-form {form})', replace(spec, alpha_form=form)
    if p > 1 and not spec.diagonal:
        yield "make the traits independent (--diagonal)", replace(spec, diagonal=True)
    if spec.regimes:
        yield "leave out the regimes", replace(spec, regimes=())
    if spec.estimates_noise:
        yield "leave out the noise (--noise)", replace(spec, noise=None)
    plain = Spec(Brownian, spec.reml, spec.method, spec.diagonal, spec.noise)
    yield (
        "use Brownian motion with one rate (--model bm)",
        replace(plain, predictors=spec.predictors, intercept=spec.intercept),
    )
