"""Measure loopy belief propagation, and print the figures of docs/loopy.md.

Run it as ``python -m validation.loopy [PART ...]``. All but the part "random" need the published
networks where the tests look for them. The exit status is 1 if a figure misses its bound.
"""

import json
import sys
import warnings
from functools import partial

import numpy as np

import gbp
from tests.propagation.loopy_problems import PAPER_SIGMA, error_of_means, published, random_problem
from tests.support import REFERENCE

GAP_PER_TRAIT, MEANS, AT_KSTAR, THEOREM = 6.0, 1e-6, 1e-10, 1e-6
GRAPHS = [("joingraph", 3), ("bethe", None), ("ltrip", None), ("joingraph", None)]
PUBLISHED_THRESHOLD = 10
TREES = ("trees", "trees-in-order")
SHOWN = (3, 5, 11, 20, 30, 40)


def brownian(network, p, seed=1):
    """The paper's model for one trait or four, and data drawn from it."""
    model = gbp.Brownian(1.0 if p == 1 else PAPER_SIGMA)
    return network, gbp.simulate(network, model, seed), model


def measure(problem, graph, k, **options):
    """Iterations, |FE - LL| per trait and the error of the means; infinite unless calibrated."""
    run = gbp.calibrate(*problem, graph, k, history=False, **options)
    if not run.converged:
        return np.full(3, np.inf)
    gap = abs(run.energy - gbp.loglik(*problem)) / problem[2].p
    return np.array([run.iterations, gap, error_of_means(run, *problem)])


def summarise(title, runs):
    iterations, gap, means = np.max(runs, axis=0)
    print(
        f"{title}: {np.isfinite(runs).all(axis=1).sum()} of {len(runs)} runs converged; at worst "
        f"{iterations:.0f} iterations, |FE - LL| {gap:.2f} per trait, means off by {means:.0e}"
    )
    return gap <= GAP_PER_TRAIT and means <= MEANS


def energies():
    cases = json.loads((REFERENCE / "cases.json").read_text(encoding="utf-8"))
    for case in (case for case in cases if case["task"] == "energy"):
        source, expect = case["network"], case["expect"]
        text = source if source.endswith(";") else (REFERENCE / source).read_text(encoding="utf-8")
        problem = gbp.parse_network(text, rescale_gamma=True), case["traits"], case["params"]
        run = gbp.calibrate(*problem, case["graph"])
        ratios = [run.nodes[v]["var"][0] / x["var"][0] for v, x in expect.get("nodes", {}).items()]
        if "gap" in expect:
            ratios.append((run.energy - gbp.loglik(*problem)) / expect["gap"])
        error = max(abs(ratio - 1) for ratio in ratios)
        print(f"{case['id']}: relative error {error:.0e}, allowed {case['rtol']:.0e}")
        yield run.converged and error <= case["rtol"]


def muller():
    network = published("muller_2022")
    ks = range(3, gbp.describe(network).kstar + 1)
    for p, shortcut in (1, True), (4, True), (1, False), (4, False):
        problem = brownian(network, p)
        runs = {k: measure(problem, "joingraph", k, shortcut=shortcut) for k in ks}
        yield summarise(f"p = {p}, {shortcut = }, k = 3 to {ks[-1]}", [*runs.values()])
        exact = gbp.loglik(*problem)
        relative = runs[ks[-1]][1] * p / abs(exact)
        print("  " + "; ".join(f"k {k}: {runs[k][0]:.0f}, {runs[k][1]:.2g}" for k in SHOWN))
        print(f"  LL = {exact:.1f}; at k*, |FE / LL - 1| = {relative:.0e}")
        yield relative <= AT_KSTAR


def theorem():
    for p, k in (1, 3), (1, 11), (4, 3), (4, 11):
        network, traits, truth = brownian(published("muller_2022"), p)
        models = [gbp.Brownian(truth.sigma, mu=np.full(p, mu)) for mu in (-100, -1, 10, 100)]
        models += [gbp.Brownian(scale * truth.sigma) for scale in np.logspace(-3, 3, 7)]
        models.append(gbp.Brownian(np.diag(np.logspace(-3, 3, p))))
        exact = gbp.Likelihood(network, traits)
        for shortcut in True, False:
            loopy = gbp.Likelihood(network, traits, "loopy", k=k, shortcut=shortcut)
            spread = np.ptp([loopy(model) - exact(model) for model in models])
            print(f"{p = }, {k = }, {shortcut = }: FE - LL varies by {spread:.0e}")
            yield spread < THEOREM


def paper():
    for name in "sikora_2019", "lipson_2020b", "muller_2022":
        network = published(name)
        ks = range(3, gbp.describe(network).kstar + 1)
        for p in 1, 4:
            problem = brownian(network, p)
            exact, cells = gbp.loglik(*problem), []
            for k in ks:
                run = gbp.calibrate(*problem, k=k, mode="paper", history=False, nodes=False)
                error = np.inf if run.energy is None else abs(run.energy / exact - 1)
                cells.append(f"k {k}: {run.iterations if run.converged else 'no'}, {error:.1e}")
                if name != "muller_2022" or k == 3:
                    yield run.converged == (name != "muller_2022")
            print(f"{name}, {p = } (iterations to calibration, |FE / LL - 1|):", "; ".join(cells))


def threshold():
    problem = brownian(published("muller_2022"), 1)
    for k in range(3, 13):
        run = gbp.calibrate(*problem, k=k, mode="paper", max_iterations=400, history=False)
        print(f"{k = }: {run.iterations} iterations, converged {run.converged}, FE {run.energy}")
        yield run.converged == (k >= PUBLISHED_THRESHOLD)


def authors():
    """The authors' own join graphs beside ours of the same k, and the two ways to break ties."""
    for case in json.loads((REFERENCE / "graphs.json").read_text(encoding="utf-8")):
        problem = gbp.parse_network(case["network"]), case["traits"], case["params"]
        theirs = gbp.cluster_graph(problem[0], case["graph"])
        exact = gbp.loglik(*problem)
        print(case["id"])
        for name, graph in ("theirs", theirs), ("ours", gbp.cluster_graph(problem[0], k=theirs.k)):
            run = partial(gbp.calibrate, *problem, graph, history=False, nodes=False)
            paper = [run(mode="paper", schedule=s, max_iterations=400) for s in TREES]
            print(
                f"  {name}: {len(graph.clusters)} clusters, FE - LL {run().energy - exact:.4f}; "
                + ", ".join(f"{s} {r.iterations}" for s, r in zip(TREES, paper, strict=True))
            )
            yield all(result.converged for result in paper)


def networks():
    found = [published(path.stem) for path in sorted((REFERENCE / "networks").glob("*.phy"))]
    complete = [net for net in found if np.isfinite([*net.length, *net.gamma]).all()]
    runs = []
    for network in complete:
        for p, root in (1, "fixed"), (4, "fixed"), (1, "flat"):
            _, traits, model = brownian(network, p)
            problem = network, traits, gbp.Brownian(model.sigma, root=root)
            least = 1 + int(np.diff(network.parent_ptr).max())
            runs += [measure(problem, graph, k and max(k, least)) for graph, k in GRAPHS]
    zeros = sum((network.length == 0).any() for network in complete)
    yield summarise(f"{len(complete)} of {len(found)} networks, {zeros} with zero lengths", runs)


def random():
    problems = [random_problem(seed) for seed in range(200)]
    for graph, k in GRAPHS:
        yield summarise(f"{graph}, {k = }", [measure(problem, graph, k) for problem in problems])


def run_parts(every, names):
    """Run the parts that are named, or else all, and exit with 1 if one yields a miss."""
    parts = {part.__name__: part for part in every}
    if unknown := set(names) - set(parts):
        raise SystemExit(f"there is no part {unknown.pop()}: choose from {', '.join(parts)}")
    warnings.simplefilter("ignore", gbp.InputWarning)
    missed = []
    for name in names or parts:
        print(f"\n== {name}", flush=True)
        if not all([*parts[name]()]):
            missed.append(name)
    raise SystemExit(f"missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    PARTS = energies, muller, theorem, paper, threshold, authors, networks, random
    run_parts(PARTS, sys.argv[1:])
