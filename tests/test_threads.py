"""Threads change no result, and are no more than the caller and the machine allow."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_equal

import gbp
from gbp import threads
from gbp.inference.parallel import run_tasks
from gbp.strategies import Case, cases
from tests.properties.problems import WITH_SHORT_EDGES
from tests.zoo import OU


@pytest.fixture
def four_cpus(monkeypatch):
    for name in threads.THREADS_VARIABLE, *threads.USUAL_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2, 3}, raising=False)
    monkeypatch.setattr(threads, "_container_cpus", lambda: 8)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, 4),
        ({"OMP_NUM_THREADS": "2,1"}, 2),
        ({"OMP_NUM_THREADS": "3", "OPENBLAS_NUM_THREADS": "1"}, 1),
        ({"NUMBA_NUM_THREADS": "64"}, 4),
        ({"MKL_NUM_THREADS": "many", "OMP_NUM_THREADS": "0"}, 4),
        ({"PHYLOGBP_THREADS": "3", "OPENBLAS_NUM_THREADS": "1"}, 3),
    ],
)
def test_the_environment_and_the_affinity_bound_the_threads(
    variables, expected, four_cpus, monkeypatch
):
    for name, text in variables.items():
        monkeypatch.setenv(name, text)
    assert threads.thread_count() == expected


def test_a_count_of_our_own_that_is_no_count_is_refused(monkeypatch):
    monkeypatch.setenv(threads.THREADS_VARIABLE, "all")
    with pytest.raises(gbp.InputError, match="PHYLOGBP_THREADS is 'all', expected"):
        threads.thread_count()


@pytest.mark.parametrize(
    ("operations", "limit", "expected"), [(1e6, 4, 1), (1e12, 1, 1), (1e12, 4, 2)]
)
def test_blas_gets_threads_only_where_they_pay(operations, limit, expected, four_cpus):
    libraries = threads._blas_libraries()

    def most():
        return max(library["num_threads"] for library in libraries.info())

    def during_a_pass():
        with threads.limit(limit), threads.blas_threads(operations):
            with threads.blas_threads(operations):
                pass
            return most()

    with libraries.limit(limits=2), ThreadPoolExecutor(1) as other:
        if most() != 2:
            pytest.skip("this BLAS has no threads")
        assert (during_a_pass(), most()) == (expected, 2)
        assert (other.submit(during_a_pass).result(), most()) == (expected, 2)


def test_a_limit_only_lowers_the_count_and_a_worker_has_one_thread(four_cpus):
    with threads.limit(2), threads.limit(3), threads.limit(None):
        assert threads.thread_count() == 2
    assert list(run_tasks(lambda _: threads.thread_count(), [0, 1], jobs=1)) == [1, 1]
    assert threads.thread_count() == 4


def test_jobs_bounds_the_threads_of_a_fit(four_cpus):
    tree = gbp.random_tree(10)
    traits = gbp.simulate(tree, gbp.Brownian(1.0))
    seen = set()
    gbp.fit(tree, traits, "ou", jobs=2, progress=lambda *_: seen.add(threads.thread_count()))
    assert seen == {2}


def test_tasks_run_side_by_side_and_a_helpers_error_reaches_the_caller(four_cpus):
    caller = threading.current_thread()
    meeting = threading.Barrier(2, timeout=60)

    def task(_):
        meeting.wait()
        if threading.current_thread() is not caller:
            raise gbp.InputError("from a helper")

    with pytest.raises(gbp.InputError, match="from a helper"):
        threads.run_all(task, [0, 1])


@pytest.mark.parametrize(
    "network",
    [gbp.random_tree(12_000), gbp.random_network(8000, 2400), gbp.random_arg(2000, 2400)],
    ids=["tree", "level 3", "ARG"],
)
def test_the_number_of_threads_changes_no_bit(network, four_cpus, monkeypatch):
    monkeypatch.setattr(threads, "_FEW_OPERATIONS", np.inf)  # LAPACK's own threads do round apart
    traits = gbp.simulate(network, OU)
    counts = []
    run_all = threads.run_all
    monkeypatch.setattr(
        threads, "run_all", lambda f, tasks: counts.append(len(tasks)) or run_all(f, tasks)
    )

    def results(count):
        with threads.limit(count):
            states = gbp.ancestral(network, traits, OU)
            return gbp.Likelihood(network, traits).gradient(OU), states.mean, states.var

    assert_equal(results(4), results(1))
    assert max(counts) > 1


def assert_sharing_gives_the_serial_values(case, n_models):
    model = gbp.model_from_dict(case.params).to_dict()
    models = [model | {"mu": np.add(model["mu"], i)} for i in range(n_models)]

    def evaluate(like, params):
        return like(params), like.gradient(params)

    serial = [evaluate(gbp.Likelihood(case.network, case.traits), params) for params in models]
    shared = gbp.Likelihood(case.network, case.traits)
    with ThreadPoolExecutor(4) as pool:
        assert_equal(list(pool.map(evaluate, [shared] * n_models, models)), serial)


@settings(max_examples=settings().max_examples // 2)
@given(cases(WITH_SHORT_EDGES, models=["bm", "ou", "eb", "lambda"]))
def test_threads_that_share_a_likelihood_get_the_serial_values(case):
    assert_sharing_gives_the_serial_values(case, 6)


def test_so_do_threads_whose_passes_are_long_enough_to_overlap(four_cpus):
    network = gbp.random_arg(1500, 300)
    case = Case(gbp.format_network(network), gbp.simulate(network, OU).to_dict(), OU)
    assert_sharing_gives_the_serial_values(case, 8)
