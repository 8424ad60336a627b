"""The study and the bootstrap give the same numbers on any workers, even if some are killed."""

import os
import signal
import socket

import pytest

import gbp
from gbp.inference import dask_backend
from gbp.inference.parallel import run_tasks
from gbp.suite import example
from gbp.suite.study.design import Settings
from gbp.suite.study.run import run_study

distributed = pytest.importorskip("distributed")

NETWORK, TRAITS = gbp.read_network(example.NETWORK), gbp.read_traits(example.TRAITS)
SETTINGS = Settings(
    own=True,
    quick=True,
    seed=1,
    replicates=3,
    traits=[2],
    ks=[3, 4],
    paper_fits=0,
    numerical_fits=0,
)


def local_cluster(n_workers, allowed_failures):
    return distributed.LocalCluster(
        n_workers=n_workers,
        host="127.0.0.1",
        threads_per_worker=1,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "allowed_failures": allowed_failures},
        silence_logs=50,
    )


def numbers(out, **where):
    results = run_study(str(out), {"example": NETWORK}, SETTINGS, **where)
    return results.tables | {"runtime": None}


def intervals(**where):
    return gbp.fit(NETWORK, TRAITS, bootstrap=40, seed=2, **where).intervals


def test_the_numbers_do_not_depend_on_the_workers_or_on_losing_one(tmp_path):
    alone = numbers(tmp_path / "one", jobs=1), intervals(jobs=1)
    assert (numbers(tmp_path / "two", jobs=2), intervals(jobs=2)) == alone
    with local_cluster(2, allowed_failures=3) as cluster:
        address, victim = cluster.scheduler_address, cluster.workers[0].pid

        def kill(stage, done, total):
            if done == 1:
                os.kill(victim, signal.SIGTERM)

        assert numbers(tmp_path / "dask", scheduler=address, progress=kill) == alone[0]
        assert intervals(scheduler=address) == alone[1]
        with pytest.raises(ProcessLookupError):
            os.kill(victim, 0)


def test_a_single_worker_runs_the_tasks_and_its_failures_come_back():
    with local_cluster(1, allowed_failures=0) as cluster:
        address, pid = cluster.scheduler_address, cluster.workers[0].pid
        assert [*run_tasks(lambda _: os.getpid(), range(3), scheduler=address)] == [pid] * 3
        with pytest.raises(ZeroDivisionError):
            list(run_tasks(lambda task: 1 / task, [0], scheduler=address))
        with pytest.raises(gbp.InputError, match="kept killing workers"):
            list(run_tasks(os._exit, [1], scheduler=address))


def test_a_killed_local_worker_is_a_message():
    with pytest.raises(gbp.InputError, match="was killed"):
        list(run_tasks(os._exit, [1, 1], jobs=2))


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(dask_backend, "TIMEOUT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(gbp.InputError, match="no Dask scheduler answers"):
            intervals(scheduler=address)
        with pytest.raises(gbp.InputError, match="not both"):
            intervals(scheduler=address, jobs=2)
