"""Run the command in this process, in an empty folder that holds a few small inputs."""

import json
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

from gbp.cli import main
from gbp.suite import example

FILES = {
    "net.nwk": "((A:2,(B:1)#H1:1::0.7)u:1,(#H1:0.5::0.3,(C:1,D:1):0.5)v:1.5,E:3)root;",
    "one.csv": "taxon,x\nA,1.5\nB,0.25\nC,-1\nD,-0.5\nE,2\n",
    "two.csv": "taxon,x,y\nA,1.5,3\nB,0.25,1\nC,-1,2\nD,-0.5,2.5\nE,2,0\n",
    "one.json": '{"model": "bm", "mu": 0.5, "sigma": 2}',
    "two.json": '{"model": "bm", "mu": [0, 1], "sigma": [[1, 0.3], [0.3, 2]]}',
}


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        """All of standard output, which must be strict JSON."""
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    for path in example.NETWORK, example.TRAITS:
        shutil.copy(path, path.name)
    return tmp_path


@pytest.fixture
def write():
    """Write text, or anything else as JSON."""

    def write(name, content):
        text = content if isinstance(content, str) else json.dumps(content)
        Path(name).write_text(text, encoding="utf-8")

    return write


@pytest.fixture
def run(capsys):
    """Run the words of `line`, then any `more` as they are, and check the exit status."""

    def run(line, *more, status=0):
        outcome = Outcome(main([*line.split(), *map(str, more)]), *capsys.readouterr())
        assert outcome.status == status, outcome.err + outcome.out
        return outcome

    return run


@pytest.fixture
def refusal(run):
    """The message with which the command refuses bad input."""

    def refusal(line, *more):
        outcome = run(line, *more, status=2)
        assert outcome.out == ""
        return outcome.err

    return refusal
