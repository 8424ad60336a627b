"""Hypothesis profiles, chosen by HYPOTHESIS_PROFILE. None keeps a database or has a deadline."""

import os

from hypothesis import HealthCheck, Phase, settings

# Left to choose, a process would change from plain to compiled kernels in some unforeseen test.
os.environ.setdefault("PHYLOGBP_COMPILE", "always")

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    database=None,
    deadline=None,  # the first example pays for compilation
    report_multiple_bugs=False,
    phases=[Phase.explicit, Phase.generate, Phase.shrink],
    suppress_health_check=[HealthCheck.too_slow],
)
quick = settings.get_profile("quick")
settings.register_profile("thorough", quick, max_examples=2000)
# Mutation testing asks only whether a law fails, so it does not wait for the smallest example.
# Without the JIT, it can afford few examples.
settings.register_profile(
    "mutation", quick, max_examples=8, phases=[Phase.explicit, Phase.generate]
)
settings.register_profile("medium", quick, max_examples=300)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
