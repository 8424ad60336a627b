"""The first release, from the repository's history, to measure beside the present code."""

import io
import json
import os
import subprocess
import tarfile
from pathlib import Path

import gbp

from .datasets import Unavailable
from .timing import run_python

COMMIT = "550508e"

PRESENT = Path(gbp.__file__).parents[1]
_SUITE = Path(__file__).resolve().parents[1]

_PASS = """
import json, sys
from benchmarks.timing import CORES, Job, race
from benchmarks.datasets import case
import gbp

problem = case(sys.argv[1], "ou", int(sys.argv[2]))
like = gbp.Likelihood(problem.network, problem.traits)
value = like(problem.model)
print(json.dumps([race({"pass": Job(like, problem.models(), CORES)}, 1.0)["pass"], value]))
"""


def checkout() -> Path:
    """A folder with the release's package. It is kept, and so is the code that it compiles."""
    folder = _SUITE / ".asv" / f"release-{COMMIT}"
    if not (folder / "gbp").is_dir():
        command = ["git", "-C", str(_SUITE.parent), "archive", COMMIT, "gbp", "baselines"]
        try:
            archive = subprocess.run(command, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            raise Unavailable(f"git does not have commit {COMMIT} here") from None
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def pass_seconds(package: Path, name: str, p: int) -> tuple[float, float]:
    """The seconds and the value of one OU likelihood, with the `gbp` in that folder."""
    path = os.pathsep.join([str(package), str(_SUITE)])
    seconds, value = json.loads(run_python("-c", _PASS, name, p, PYTHONPATH=path)[2])
    return seconds, value
