"""The choice between plain and compiled kernels changes the time, and nothing else."""

import math
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numpy.testing import assert_equal

import gbp
from gbp import jit
from gbp.io import words
from gbp.propagation.exact import ExactPass
from gbp.propagation.exact.cliques import plan
from gbp.propagation.exact.cliques.cholesky import CholeskyPass
from tests.propagation.loopy_problems import engine_inputs
from tests.test_kernel_cache import package  # noqa: F401 (a fixture)
from tests.zoo import MODELS, NETWORK, NOISE, OU, data

pytestmark = [
    pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled"),
    pytest.mark.filterwarnings("ignore::gbp.InputWarning"),
]


@pytest.fixture
def choose(monkeypatch):
    def set_choice(choice):
        monkeypatch.setenv(jit.COMPILE_VARIABLE, choice)
        monkeypatch.setattr(jit._Process, "compiling", False)
        monkeypatch.setattr(jit._Process, "loading", False)

    return set_choice


def run(script, folder=None, **variables):
    """The output and the errors of a new interpreter that is left to choose."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "PHYLOGBP"))}
    command = [sys.executable, "-B", "-c", f"import sys\n{script}\nprint('numba' in sys.modules)"]
    done = subprocess.run(
        command, cwd=folder, env=environment | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split(), done.stderr


@pytest.mark.parametrize("name", MODELS)
def test_plain_and_compiled_kernels_give_the_same_bits(name, choose):
    problem = NETWORK, data(MODELS[name])

    def results(choice):
        choose(choice)
        states = gbp.ancestral(*problem, MODELS[name])
        return gbp.Likelihood(*problem).gradient(MODELS[name]), states.mean, states.var

    assert_equal(results("never"), results("always"))


def test_they_give_the_same_bits_in_fronts(choose, monkeypatch):
    monkeypatch.setattr(plan, "FRONT", 6)
    monkeypatch.setattr(plan, "WORTHWHILE", 6)
    network = gbp.random_arg(10, 25, seed=1)
    model = gbp.model_from_dict(OU | {"root": {"variance": NOISE}})  # a fixed one is rotated
    families, *inputs = engine_inputs(network, gbp.simulate(network, model), model)

    def results(choice):
        choose(choice)
        solution = ExactPass(families).solve(*inputs)
        assert isinstance(solution.cliques.top, CholeskyPass)
        return solution.value, solution.marginals()

    assert_equal(results("never"), results("always"))


@jit.lean_kernel
def outside_their_domains(x):
    return math.sqrt(-x), math.log(x - 1), math.exp(1000 * x), 1 / math.sqrt(x - 1)


def test_plain_kernels_do_not_raise_where_compiled_ones_would_not(choose):
    choose("never")
    assert_equal(outside_their_domains(1.0), (np.nan, -np.inf, np.inf, np.inf))


def test_a_choice_that_is_not_known_is_refused(choose):
    choose("yes")
    with pytest.raises(gbp.InputError, match="PHYLOGBP_COMPILE is 'yes', expected auto"):
        outside_their_domains(1.0)


def test_a_small_fit_does_not_import_numba(tmp_path):
    script = """
import gbp
tree = gbp.random_tree(15)
print(gbp.fit(tree, gbp.simulate(tree, gbp.Brownian(1.0)), "ou").converged)
"""
    assert run(script, NUMBA_CACHE_DIR=str(tmp_path)) == (["True", "False"], "")


def test_nor_does_a_long_table_for_a_small_network(tmp_path):
    rows = "".join(f"t{i},{i % 7}.5\n" for i in range(words.MANY + 1))
    (tmp_path / "table.csv").write_text("taxon,x\n" + rows)
    script = """
import gbp, warnings
warnings.simplefilter("ignore")
print(gbp.fit(gbp.random_tree(15), gbp.read_traits("table.csv"), drop_unmatched=True).n_taxa)
"""
    assert run(script, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) == (["15", "False"], "")


LARGE = "import numpy\nfrom gbp.caller import answer\nprint(answer(numpy.ones(2_000_000))[0])"
MANY = """
import itertools
from gbp import jit
from gbp.caller import answer
jit.thread_time = itertools.count(0, 0.25).__next__
for calls in range(1, 100):
    assert answer(10) == 21
    if "numba" in sys.modules:
        break
print(calls)
"""


def test_a_large_job_compiles_once_and_says_so(package):  # noqa: F811
    (package / "parts/callee.py").write_text(
        "from gbp.jit import kernel\n@kernel\ndef scaled(x): return 2 * x"
    )
    output, notice = run(LARGE, package.parent)
    assert output == ["3.0", "True"]
    assert notice.count("Compiling") == 1
    assert run(LARGE, package.parent) == (output, "")
    assert run(LARGE, package.parent, PHYLOGBP_COMPILE="never") == (["3.0", "False"], "")


def test_many_small_calls_compile_in_the_end_and_load_sooner_next_time(package):  # noqa: F811
    output, notice = run(MANY, package.parent)
    assert output == ["34", "True"]
    assert notice.count("Compiling") == 1
    assert run(MANY, package.parent) == (["3", "True"], "")
