"""Run what a study's folder lacks."""

from collections.abc import Mapping
from contextlib import closing
from functools import partial

from gbp.inference.parallel import check_workers, run_tasks
from gbp.network import Network
from gbp.progress import Progress
from gbp.propagation.choice import Method
from gbp.suite.study.design import Settings, as_observations, data_set, subject_of, true_model
from gbp.suite.study.folder import open_folder
from gbp.suite.study.results import Results, gather
from gbp.suite.study.tasks import perform, plan


def run_study(
    out: str,
    networks: Mapping[str, Network],
    settings: Settings,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Run each task that is not yet saved in the folder `out`, and save it as it finishes.

    The timed tasks come last, one at a time and in this process, when no other is running.
    """
    check_workers(jobs, scheduler)
    subjects = [subject_of(name, network, settings) for name, network in networks.items()]
    for subject, network in zip(subjects, networks.values(), strict=True):
        _try_out(network, subject.ks[0])
    folder = open_folder(out, settings, subjects)
    tasks = plan(settings, folder.subjects)
    done = {task.name: rows for task in tasks if (rows := folder.load(task)) is not None}
    resumed, left = len(done), [task for task in tasks if task.name not in done]
    run = partial(perform, list(networks.values()), settings.seed)
    for finished in (
        run_tasks(run, [task for task in left if not task.timed], jobs=jobs, scheduler=scheduler),
        run_tasks(run, [task for task in left if task.timed], jobs=1),
    ):
        with closing(finished):  # which stops the workers, if a task cannot be saved
            for task, rows in finished:
                folder.save(task, rows)
                done[task.name] = rows
                if progress:
                    progress("timing" if task.timed else "computing", len(done), len(tasks))
    return gather(folder, [(task, done[task.name]) for task in tasks], resumed)


def _try_out(network: Network, k: int) -> None:
    """One iteration, so that a network's errors and warnings come before any folder is made."""
    observations = as_observations(network, data_set(network, 1, 0, 0))
    engine = Method("loopy", k=k, max_iterations=1).plan(observations.families)
    engine.solve(observations.factors(true_model(1)), observations.values)
