"""Print the time of a regression on a factor of 10 levels, over that on one number.

Run ``python asv_benchmarks/regression.py`` on a quiet machine. The target is at most 3.
"""

from benchmarks.fitting import regressions
from benchmarks.timing import Job, race

if __name__ == "__main__":
    calls = regressions("tree-100000")
    for call in calls.values():
        call()
    seconds = race({name: Job(call) for name, call in calls.items()}, seconds=5)
    for name, value in seconds.items():
        print(f"{name:10} {value:.3f} s")
    print(f"ratio      {seconds['factor'] / seconds['one number']:.2f}")
