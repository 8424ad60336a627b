"""The problems of the conformance suite. Each recipe draws one from a random generator."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from baselines.dense import Dense
from gbp.suite import problems
from gbp.suite.problems import Edges, Plain, random_columns, random_edges, random_params

# The tolerances, each set by what limits a careful implementation in double precision.
ROUNDING = 1e-12  # short edges, where the point is to lose nothing
DIRECT = 1e-10  # any other log-likelihood
DERIVED = 1e-9  # node states and closed-form estimates, which may be small beside the data
ITERATED = 1e-6  # the fixed point of loopy propagation
OPTIMISED = 1e-5  # estimates from a numerical optimiser


@dataclass(frozen=True)
class Problem:
    """A case without its answer. `arguments` are those of the task, other than the traits."""

    task: str
    edges: Edges
    columns: Plain
    arguments: Plain
    rtol: float


Recipe = Callable[[Generator], Problem]


def drawn(
    rng: Generator,
    model: str = "bm",
    p: int = 1,
    *,
    hybrids: int = 3,
    widest: int = 2,
    missing: float = 0.0,
    individuals: bool = False,
    lengths: tuple[float, ...] = (),
    given: Plain | None = None,
    **options: Any,
) -> Problem:
    """A log-likelihood on 7 tips. `given` overrides parameters; `options` go to `random_params`."""
    edges = random_edges(rng, 7, hybrids, widest)
    if lengths:
        edges = problems.with_lengths(rng, edges, lengths)
    params = random_params(rng, edges, model, p, **options) | (given or {})
    columns = random_columns(rng, edges, p, missing, individuals)
    return Problem("loglik", edges, columns, {"params": params}, ROUNDING if lengths else DIRECT)


def written(rng: Generator, text: str, p: int = 2, **options: Any) -> Problem:
    """BM on a network written as ``parent child length [gamma]``, with commas between edges."""
    rows = (edge.split() for edge in text.split(","))
    edges = [(u, v, float(t), float(gamma[0]) if gamma else 1.0) for u, v, t, *gamma in rows]
    params = random_params(rng, edges, "bm", p, **options)
    return Problem("loglik", edges, random_columns(rng, edges, p), {"params": params}, DIRECT)


def rescaled(
    rng: Generator, units: tuple[float, ...], offset: float = 0.0, **options: Any
) -> Problem:
    """Each trait in units of its own, and from a distant origin."""
    problem, unit = drawn(rng, p=len(units), **options), np.array(units)
    params, columns = dict(problem.arguments["params"]), dict(problem.columns)
    for key in params.keys() & {"mu", "theta"}:
        params[key] = (params[key] * unit + offset).tolist()
    params["sigma"] = (params["sigma"] * np.outer(unit, unit)).tolist()
    if "alpha" in params:
        params["alpha"] = (params["alpha"] * unit[:, None] / unit).tolist()
    for name, size in zip(list(columns)[1:], units, strict=True):
        columns[name] = [None if y is None else y * size + offset for y in columns[name]]
    return replace(problem, columns=columns, arguments={"params": params})


def without_rows(rng: Generator, **options: Any) -> Problem:
    problem = drawn(rng, **options)
    return replace(problem, columns={name: rows[:-3] for name, rows in problem.columns.items()})


def singular_linear(rng: Generator, **options: Any) -> Problem:
    """Internal nodes of rank 0, 1 and 2."""
    problem = drawn(rng, "linear", 2, **options)
    tips = problems.taxa(problem.edges)
    ranks = [[0, 0], [0, 0]], [[1, 2], [2, 4]], [[0, 0], [0, 0.5]], [[1, 0.5], [0.5, 1]]
    for i, (name, node) in enumerate(problem.arguments["params"]["nodes"].items()):
        node["V"] = node["V"] if name in tips else ranks[i % 4]
    return problem


def clade_by_tips(rng: Generator, stem: bool) -> Problem:
    problem = written(rng, "root u 1, root v 0.5, u A 1, u H1 0.2 0.4, v H1 0.7 0.6, v D 2, "
                      "H1 w 0.3, w B 0.5, w C 0.6")  # fmt: skip
    regime = {"name": "fast", "clade": ["A", "C"], "stem": stem, "trend": [1.5, -2]}
    problem.arguments["params"]["regimes"] = [regime | {"sigma": [[9, 1], [1, 4]]}]
    return problem


def states(rng: Generator, of: Recipe) -> Problem:
    return replace(of(rng), task="ancestral", rtol=DERIVED)


def energy(rng: Generator, **options: Any) -> Problem:
    problem = drawn(rng, hybrids=4, **options)
    arguments = problem.arguments | {"graph": "bethe"}
    return replace(problem, task="energy", arguments=arguments, rtol=ITERATED)


def shape(rng: Generator, tips: int, hybrids: int) -> Problem:
    return Problem("structure", random_edges(rng, tips, hybrids), {}, {}, 0)


def fitted(
    rng: Generator,
    model: str = "bm",
    p: int = 1,
    *,
    tips: int = 24,
    hybrids: int = 3,
    missing: float = 0.0,
    predictors: int = 0,
    lengths: tuple[float, ...] = (),
    reml: bool = False,
    **options: Any,
) -> Problem:
    """A fit to data simulated from the model. `options` are the case's own."""
    edges, noise = random_edges(rng, tips, hybrids), options.get("noise", False)
    if lengths:
        edges = problems.with_lengths(rng, edges, lengths)
    columns = random_columns(rng, edges, p, individuals=noise)
    truth = random_params(rng, edges, model, p, noise=noise)
    lower = np.linalg.cholesky(Dense(edges, columns).covariance(truth))
    values = 5 + (lower @ rng.normal(size=len(lower))).reshape(-1, p)
    x = rng.normal(size=(len(values), predictors)).round(1)
    values[:, 0] += x @ np.arange(1.0, predictors + 1)

    names = [*list(columns)[1:], *(f"x{j + 1}" for j in range(predictors))]
    for name, column in zip(names, np.hstack([values, x]).T.round(3).tolist(), strict=True):
        columns[name] = [None if rng.random() < missing else y for y in column]
    if predictors:
        options |= {"response": names[0], "predictors": names[1:]}
    closed = model == "bm" and not noise and (p == 1 or not missing)
    arguments = {"model": model, "reml": reml, **options}
    return Problem("fit", edges, columns, arguments, DERIVED if closed else OPTIMISED)


def _models() -> dict[str, Recipe]:
    """Every model with every root, then with each of the other options."""
    recipes: dict[str, Recipe] = {}
    for model in problems.MODELS:
        # The format's EB is defined on trees; on a network it is an extension.
        base = partial(drawn, model=model, hybrids=0 if model == "eb" else 3)
        for root in ("fixed", "random", "flat", *["stationary"] * (model == "ou")):
            recipes[f"{model}-{root}"] = partial(base, root=root)
            recipes[f"{model}2-{root}-missing"] = partial(base, p=2, root=root, missing=0.3)
        recipes[f"{model}-noise"] = partial(base, noise=True)
        recipes[f"{model}2-individuals"] = partial(
            base, p=2, noise=True, individuals=True, missing=0.2
        )
    for model in ("bm", "ou", "eb"):
        recipes[f"{model}-regimes"] = partial(drawn, model=model, regimes=True)
        recipes[f"{model}2-regimes"] = partial(drawn, model=model, p=2, regimes=True, missing=0.2)
    return recipes | {
        "bm-tree": partial(drawn, hybrids=0),
        "bm4": partial(drawn, p=4),
        "ou4-missing": partial(drawn, model="ou", p=4, missing=0.3),
        "bm-trend": partial(drawn, given={"trend": [0.7]}),
        "bm2-trend-flat": partial(drawn, p=2, root="flat", given={"trend": [0.7, -0.4]}),
        "bm2-clade-stem": partial(clade_by_tips, stem=True),
        "bm2-clade-crown": partial(clade_by_tips, stem=False),
        "eb2-network": partial(drawn, model="eb", p=2),
    }


def _limits() -> dict[str, Recipe]:
    """Parameters at which the usual formulas cancel, overflow or divide by zero."""
    alphas = {
        "zero": [[0]],
        "tiny": [[1e-13]],
        "huge": [[1e6]],
        "zero2": [[0, 0], [0, 0]],
        "tiny2": [[1e-12, 3e-13], [-2e-13, 2e-12]],
        "huge2": [[4e3, 1e3], [-2e3, 3e3]],
        "stiff": [[1e5, 0], [0.5, 0.01]],
        "defective": [[0.8, 1], [0, 0.8]],
        "nearly-defective": [[0.8, 1], [1e-14, 0.8]],
        "singular": [[0.5, 0.5], [0.5, 0.5]],
        "nilpotent": [[0, -1], [0, 0]],
        "rotation": [[0, 3], [-3, 0]],
    }
    recipes: dict[str, Recipe] = {
        f"ou-alpha-{name}": partial(drawn, model="ou", p=len(alpha), given={"alpha": alpha})
        for name, alpha in alphas.items()
    }
    for name, rate in {"zero": 0, "tiny": -1e-13, "steep": -6}.items():
        recipes[f"eb-rate-{name}"] = partial(drawn, model="eb", hybrids=0, given={"rate": rate})
    for name, share in {"zero": 0, "one": 1, "tiny": 1e-14}.items():
        recipes[f"lambda-{name}"] = partial(drawn, model="lambda", given={"lambda": share})
    return recipes | {
        "root-variance-huge": partial(drawn, given={"root": {"variance": [[1e14]]}}),
        "root-variance-singular": partial(
            drawn, p=2, given={"root": {"variance": [[1, 2], [2, 4]]}}
        ),
        "noise-tiny": partial(drawn, given={"noise": [[1e-18]]}),
        "noise-on-one-trait": partial(drawn, p=2, given={"noise": [[0.3, 0], [0, 0]]}),
        "linear-singular": singular_linear,
        "linear-singular-flat": partial(singular_linear, root="flat", missing=0.2),
        "offset-1e9": partial(rescaled, units=(1.0,), offset=1e9),
        "offset-1e12-flat": partial(rescaled, units=(1.0, 1.0), offset=1e12, root="flat"),
        "offset-1e9-ou": partial(rescaled, units=(1.0, 1.0), offset=1e9, model="ou", missing=0.2),
        "units-tiny": partial(rescaled, units=(2.0**-200,)),
        "units-huge": partial(rescaled, units=(2.0**200,)),
        "units-mixed": partial(rescaled, units=(2.0**-30, 1.0, 2.0**30), missing=0.2),
        "units-mixed-ou": partial(rescaled, units=(2.0**-20, 2.0**20), model="ou"),
    }


def _networks() -> dict[str, Recipe]:
    """Awkward shapes and lengths."""
    texts = {
        "star": "root A 1, root B 2, root C 0.5, root D 1.5",
        "parallel-edges": "root H1 1 0.3, root H1 2 0.7, H1 A 1, root B 1",
        "hybrid-tip": "root u 1, root v 2, u H1 1 0.3, v H1 0.5 0.7, u A 1, v B 1, H1 C 0",
        "gamma-zero": "root u 1, root v 2, u H1 1 0, v H1 0.5 1, u A 1, v B 1, H1 C 1",
        "gamma-tiny": "root u 1, u H1 1 1e-12, root H1 0 0.999999999999, u A 1, root B 1, H1 C 1",
        "gammas-to-rescale": "root u 1, root v 2, u H1 1 0.2, v H1 0.5 0.3, u A 1, v B 1, H1 C 1",
        "zero-tip-edge": "root u 1, u A 0, u v 0.5, v B 1, v C 0, root D 2",
        "zero-hybrid-to-tip": "root u 1, root v 2, u H1 0 0.3, v H1 0 0.7, u A 1, v B 1, H1 C 0",
        "zero-chain": "root u 0, u v 0, v w 0, w A 1, w B 1, v C 2, root D 0.5",
        "degree-two": "root u 1, u v 0.5, v w 0.25, w A 1, w B 1, root C 2",
        "close-sisters": "root u 1, u A 1e-10, u B 2e-10, root C 1",
        "long-edge": "root u 1e12, u A 1, u B 2, root C 1",
    }
    recipes: dict[str, Recipe] = {name: partial(written, text=text) for name, text in texts.items()}
    short = partial(drawn, hybrids=5, lengths=problems.SHORT_LENGTHS)
    for length in (1e-4, 1e-8, 1e-12, 1e-16, 0.0):
        recipes[f"short-{length:g}"] = partial(short, lengths=(1.0, length))
    for model in ("bm", "ou"):
        for root in ("fixed", "flat"):
            recipes[f"short-mixed-{model}-{root}"] = partial(short, model=model, root=root)
            recipes[f"short-mixed-{model}3-{root}"] = partial(
                short, model=model, root=root, p=3, missing=0.25
            )
    return recipes | {
        "tip-at-flat-root": partial(written, text="root A 0, root u 1, u B 1, u C 2", root="flat"),
        "twin-tips-noise": partial(written, text="root u 1, u A 0, u B 0, root C 1", noise=True),
        "many-parents": partial(drawn, p=2, hybrids=5, widest=4),
        "many-parents-ou": partial(drawn, model="ou", p=2, hybrids=5, widest=4),
        "many-hybrids": partial(drawn, hybrids=30),
        "tips-without-rows": partial(without_rows, p=2),
        "mostly-missing": partial(drawn, p=3, missing=0.8, root="flat"),
    }


def _fits() -> dict[str, Recipe]:
    both: dict[str, Recipe] = {
        "bm": fitted,
        "bm3": partial(fitted, p=3, tips=10),
        "bm-missing": partial(fitted, missing=0.3),
        "bm2-short": partial(fitted, p=2, tips=10, lengths=problems.SHORT_LENGTHS),
        "bm2-missing": partial(fitted, p=2, tips=16, missing=0.2),
        "bm2-diagonal": partial(fitted, p=2, tips=12, diagonal=True),
        "bm-noise": partial(fitted, tips=12, noise=True),
        "regression": partial(fitted, predictors=2),
        "regression-missing": partial(fitted, predictors=1, missing=0.15),
        "regression-noise": partial(fitted, tips=12, predictors=1, noise=True),
        "lambda": partial(fitted, model="lambda"),
        "eb": partial(fitted, model="eb", hybrids=0),
        "ou": partial(fitted, model="ou"),
    }
    recipes: dict[str, Recipe] = {}
    for name, recipe in both.items():
        recipes |= {f"{name}-ml": recipe, f"{name}-reml": partial(recipe, reml=True)}
    return recipes | {
        "bm2-noise-ml": partial(fitted, p=2, tips=10, noise=True),
        "lambda2-ml": partial(fitted, model="lambda", p=2, tips=16),
        "ou-stationary-ml": partial(fitted, model="ou", root="stationary"),
        "regression-lambda-reml": partial(fitted, model="lambda", predictors=1, reml=True),
        "regression-ou-ml": partial(fitted, model="ou", predictors=1),
    }


_ANCESTRAL = """
    bm-fixed bm-flat bm2-random-missing bm2-flat-missing bm2-individuals bm2-trend-flat bm2-regimes
    ou-fixed ou2-flat-missing ou2-stationary-missing ou2-regimes ou-alpha-defective eb-random
    lambda-fixed lambda2-flat-missing linear2-fixed-missing linear-singular zero-tip-edge
    zero-hybrid-to-tip short-mixed-bm-flat short-mixed-ou3-fixed tips-without-rows many-parents
    units-mixed
"""


def recipes() -> dict[str, Recipe]:
    """Every recipe, under the id of its case."""
    likelihoods = _models() | _limits() | _networks()
    energies: dict[str, Recipe] = {
        "bm": energy,
        "bm-flat": partial(energy, root="flat"),
        "bm2-random": partial(energy, p=2, root="random"),
        "bm2-missing": partial(energy, p=2, missing=0.3),
        "bm-regimes": partial(energy, regimes=True),
        "bm-many-parents": partial(energy, widest=3),
        "ou": partial(energy, model="ou"),
        "ou2-stationary": partial(energy, model="ou", p=2, root="stationary"),
    }
    sizes = (2, 0), (12, 0), (2, 1), (15, 2), (20, 4), (8, 6), (4, 10), (12, 16)
    groups: dict[str, dict[str, Recipe]] = {
        "loglik": likelihoods,
        "ancestral": {name: partial(states, of=likelihoods[name]) for name in _ANCESTRAL.split()},
        "fit": _fits(),
        "energy": energies,
        "structure": {f"{n}-tips-{h}-hybrids": partial(shape, tips=n, hybrids=h) for n, h in sizes},
    }
    return {f"{task}-{name}": r for task, group in groups.items() for name, r in group.items()}
