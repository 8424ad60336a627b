"""Workers end with the process that started them, and the bootstrap has a limit."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import gbp
from gbp.errors import TooLargeError
from gbp.inference.parallel import run_tasks
from gbp.limits import MAX_REPLICATES
from gbp.suite import example

SCRIPT = """
import os, time
from gbp.inference.parallel import run_tasks

def task(seconds):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(seconds)

list(run_tasks(task, [{seconds}] * 2, jobs=2))
print("idle", flush=True)
time.sleep(600)
"""


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="looks for processes in /proc")
@pytest.mark.parametrize(
    ("name", "state"), [("SIGTERM", "busy"), ("SIGKILL", "busy"), ("SIGTERM", "idle")]
)
def test_no_worker_outlives_its_owner(name, state):
    command = [sys.executable, "-c", SCRIPT.format(seconds=600 if state == "busy" else 0)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as owner:
        workers = {int(owner.stdout.readline()) for _ in range(2)}
        try:
            assert state == "busy" or owner.stdout.readline() == "idle\n"
            assert all(map(is_running, workers))
            owner.send_signal(getattr(signal, name))
            errors = owner.communicate(timeout=60)[1]  # any process left would hold the pipes open
            deadline = time.monotonic() + 60
            while any(map(is_running, workers)) and time.monotonic() < deadline:
                time.sleep(0.05)
            assert not any(map(is_running, workers))
        finally:
            owner.kill()
            for pid in filter(is_running, workers):
                os.kill(pid, signal.SIGKILL)
    if (name, state) == ("SIGTERM", "busy"):
        assert (owner.returncode, errors) == (143, "")


@pytest.mark.parametrize("handler", [signal.SIG_DFL, print])
def test_the_handler_of_sigterm_is_left_as_it_was(handler):
    before = signal.signal(signal.SIGTERM, handler)
    try:
        assert sorted(run_tasks(abs, [-1, -2], jobs=2)) == [1, 2]
        assert signal.getsignal(signal.SIGTERM) == handler
    finally:
        signal.signal(signal.SIGTERM, before)


def test_too_many_replicates_are_refused():
    network = gbp.read_network(example.NETWORK)
    with pytest.raises(TooLargeError, match="the limit is 1,000,000"):
        gbp.fit(network, gbp.read_traits(example.TRAITS), bootstrap=MAX_REPLICATES + 1)
