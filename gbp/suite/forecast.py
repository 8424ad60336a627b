"""Skip a method before it starts on hours of work, by the forecasts that `info` prints."""

from gbp.inference.observations import observe
from gbp.inference.system import ModelSystem
from gbp.io.pages import rough_duration
from gbp.propagation.choice import forecast
from gbp.propagation.kronecker import one_trait
from gbp.propagation.work import Work
from gbp.suite.methods import Task


def expected_seconds(task: Task) -> dict[str, float]:
    """For each exact method that suits the task's model and data, the time to its value."""
    observations = observe(task.network, task.data, task.model)
    has_shortcut = ModelSystem(observations, task.model).kronecker() is not None
    general = Work(observations.families)
    scalar = Work(one_trait(observations.families)) if task.model.p > 1 else general
    found = {
        "cliquetree": forecast("cliquetree", (scalar if has_shortcut else general).cliquetree()),
        "cholmod": forecast("cholmod", general.cholmod()),
        "dense": forecast("dense", general.dense(task.n_values)),
    }
    if has_shortcut:
        found["closed-form"] = forecast("dense", scalar.dense())
    return {method: cost.seconds for method, cost in found.items()}


def too_slow(task: Task, max_seconds: float) -> dict[str, str]:
    """For each exact method that is expected to take over `max_seconds`, the reason."""
    return {
        method: f"it would take about {rough_duration(seconds)}, which is over "
        f"{max_seconds:g} s (see --max-seconds)"
        for method, seconds in expected_seconds(task).items()
        if seconds > max_seconds
    }
