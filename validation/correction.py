"""Measure the loop correction's accuracy, and print the figures of docs/loopy.md.

Run it as ``python -m validation.correction [PART ...]``. The part "muller" needs the published
networks where the tests look for them. The exit status is 1 if a figure misses its bound. None of
these random networks served to choose the constants of the stated error.
"""

import sys

import numpy as np

import gbp
from baselines.sparse import Sparse
from gbp.suite import problems
from gbp.suite.random_checks import random_model
from tests.propagation.loopy_problems import published
from validation.loopy import run_parts

CALIBRATED = 1e-7
"""A true error counts as covered if it exceeds the stated one by less: that is mere rounding."""

COVERAGE = 0.95
GRAPHS = [("joingraph", 3), ("bethe", None), ("joingraph", 6), ("ltrip", None)]
RATE = np.array([[1.0, 0.5], [0.5, 2.0]])
BM = gbp.Brownian(RATE)
OU = gbp.OrnsteinUhlenbeck(RATE, [0, 0], alpha=[[0.3, -0.05], [0.1, 0.4]], theta=[1, 1])


def measure(problem, graph, k, correct=True, loglik=gbp.loglik):
    """The gap, what remains of it, and the stated error."""
    run = gbp.calibrate(*problem, graph, k, history=False, nodes=False, correct=correct)
    exact = loglik(*problem)
    if not run.converged:
        return np.inf, np.inf, 0.0
    return abs(run.energy - exact), abs(run.corrected - exact), run.error


def summarise(title, runs):
    gap, left, stated = np.transpose(runs)
    small = left <= np.maximum(gap / 10, 0.01)
    covered = left <= stated + CALIBRATED
    cut = left > CALIBRATED
    print(
        f"{title}: gaps up to {gap.max():.2f}, of which at most {left.max():.3f} remains; within a "
        f"tenth or 0.01 in {small.sum()} of {len(runs)}; covered in {covered.sum()}, and in "
        f"{covered[cut].sum()} of the {cut.sum()} that are not exact; true over stated: "
        f"median {np.median(left[cut] / stated[cut]):.2f}, most {max(left[cut] / stated[cut]):.2f}",
        flush=True,
    )
    return small.all() and covered[cut].mean() >= COVERAGE


def muller():
    network = published("muller_2022")
    model = gbp.Brownian(1.0)
    problem = network, gbp.simulate(network, model, 1), model
    for k in 3, 11, 30:
        gap, left, stated = measure(problem, "joingraph", k)
        print(f"{k = }: a gap of {gap:.3f}, of which {left:.4f} remains; stated {stated:.4f}")
        yield left <= min(stated, gap / 10)


def random():
    """ARGs of 30 to 300 tips, with two traits."""
    for name, model in ("BM", BM), ("OU", OU):
        runs = []
        for seed in range(200):
            rng = np.random.default_rng([1, seed])
            tips = int(30 * 10 ** rng.random())
            network = gbp.random_arg(tips, int(tips * rng.uniform(0.8, 2)), seed)
            problem = network, gbp.simulate(network, model, seed), model
            runs.append(measure(problem, *GRAPHS[seed % len(GRAPHS)]))
        yield summarise(name, runs)


def large():
    """ARGs of 2,000 to 9,000 tips, where the loops are many and weak, against CHOLMOD."""

    def cholmod(network, traits, model):
        return Sparse(network.edges(), traits.to_dict())(model.to_dict())

    models = gbp.Brownian(1.0), gbp.OrnsteinUhlenbeck(1.0, 0.0, alpha=0.2, theta=1.0)
    runs = []
    for seed in range(2, 10):
        network = gbp.random_arg(1000 * seed, 1200 * seed, seed)
        model = models[seed % 3 == 0]
        problem = network, gbp.simulate(network, model, seed), model
        runs.append(measure(problem, "joingraph", 3, loglik=cholmod))
    yield summarise("one trait", runs)


def corners():
    """Networks of another generator: every model and root, gaps, noise, regimes, zero lengths."""
    runs = {True: [], 0.01: []}
    for seed in range(200):
        rng = np.random.default_rng([2, seed])
        name = problems.MODELS[seed % len(problems.MODELS)]
        edges = problems.random_edges(rng, int(rng.integers(40, 90)), int(rng.integers(70, 130)))
        if name in ("bm", "ou") and rng.random() < 0.7:
            edges = problems.with_lengths(rng, edges, (0.3, 0.1, 0.05, 0.02, 0.0))
        columns, params = random_model(rng, edges, name, int(rng.integers(1, 4)))
        problem = gbp.parse_network(problems.newick(edges)), columns, params
        graph = GRAPHS[rng.integers(len(GRAPHS))]
        for correct, found in runs.items():
            found.append(measure(problem, *graph, correct))
    for correct, found in runs.items():
        yield summarise(f"{correct = }", found)


def estimates():
    """How far corrected fits at k = 3 lie from exact ML, on 20 ARGs of 100 tips and 150 hybrids."""
    truths = {
        "alpha": (gbp.OrnsteinUhlenbeck(1.0, 0.0, alpha=0.3, theta=0.0), {"model": "ou"}),
        "noise": (gbp.Brownian(1.0, noise=0.5), {"noise": True}),
    }
    for name, (truth, options) in truths.items():
        rows = []
        for seed in range(20):
            network = gbp.random_arg(100, 150, seed)
            traits = gbp.simulate(network, truth, seed)
            exact = gbp.fit(network, traits, **options)
            fit = gbp.fit(network, traits, method="loopy", k=3, correct=True, **options)
            there = gbp.loglik(network, traits, fit)
            pair = [[each.sigma.item(), getattr(each, name).item()] for each in (fit, exact)]
            rows.append([exact.loglik - there, *np.subtract(*pair), *pair[1]])
            yield abs(fit.loglik - there) <= fit.error + CALIBRATED
        lost, *shifts, sigma, other = np.transpose(rows)
        print(f"{name}: log-likelihood lost: median {np.median(lost):.4f}, most {lost.max():.4f}")
        for label, shift, ml in zip(("sigma", name), shifts, (sigma, other), strict=True):
            size = np.abs(shift) / ml.std(ddof=1)
            print(
                f"  {label} moves by {np.median(size):.3f} (median) and {size.max():.3f} (most) of "
                "the standard deviation of its ML estimates"
            )


if __name__ == "__main__":
    run_parts((muller, random, large, corners, estimates), sys.argv[1:])
