"""What holds for every command: options, messages, outputs and exit statuses."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

import gbp
from gbp.cli import fit, main, output
from gbp.cli.app import COMMANDS

LOGLIK = "loglik --params one.json"


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_json(run, command):
    assert "--json" in run(f"{command} --help").out


def test_version_and_usage(run, refusal):
    assert run("--version").out == f"phylogbp {gbp.__version__}\n"
    assert "compare" in refusal("")
    assert "--params" in refusal("loglik net.nwk one.csv")


@pytest.mark.parametrize(
    ("given", "flags", "meant"),
    [
        ("(A:9,B:9);\n(A:1,B:2);", "--index -1", "(A:1,B:2);"),
        ("(A,B:2);", "--fill-lengths 1", "(A:1,B:2);"),
        ("(A:0,B:2);", "--raise-zero-lengths", "(A:2,B:2);"),
        ("((A:0):1,B:2);", "--suppress-degree-two --raise-zero-lengths", "(A:1,B:2);"),
        ("((A:1)#H1:2,#H1:2,B:2);", "--fill-gammas", "(A:2,B:2);"),
        ("((A:1)#H1:2::0.2,#H1:2::0.2,B:2);", "--rescale-gamma", "(A:2,B:2);"),
    ],
)
def test_network_options(run, write, given, flags, meant):
    write("given.nwk", given)
    write("meant.nwk", meant)
    write("t.csv", "taxon,x\nA,1\nB,3\n")
    expected = float(run(f"{LOGLIK} meant.nwk t.csv").out)
    assert float(run(f"{LOGLIK} given.nwk t.csv {flags}").out) == pytest.approx(expected)


def test_table_options(run, write, refusal):
    rows = ["A,B,1.5,7", "B,A,0.25,8", "C,C,-1,9", "D,D,-0.5,7", "E,E,2,1", "F,F,3,3"]
    write("t.csv", "\n".join(['name,twin,"x, mm",y', *rows]))
    line = f"{LOGLIK} net.nwk t.csv --taxon-column name --traits"
    assert "--drop-unmatched" in refusal(line, '"x, mm"')
    assert run(line, '"x, mm"', "--drop-unmatched").out == run(f"{LOGLIK} net.nwk one.csv").out


@pytest.mark.parametrize(
    "params",
    [
        "{",
        "[1]",
        '{"model": "bm", "mu": 0}',
        '{"model": "bm", "mu": 0, "sigma": -1}',
        '{"model": "bm", "mu": NaN, "sigma": 1}',
        '{"model": "bm", "mu": [0, 0], "sigma": [[1, 0], [0, 1]]}',
        '{"model": "bm", "mu": 0, "sigma": 1, "traits": ["absent"]}',
        '{"model": "bm", "mu": 0, "sigma": 1, "regimes": [{"clade": "Z", "sigma": 2}]}',
    ],
)
@pytest.mark.parametrize("command", ["loglik", "loglik --method dense", "compare", "ancestral"])
def test_errors_in_params_name_the_file(refusal, write, command, params):
    write("faulty.json", params)
    assert "faulty.json" in refusal(f"{command} net.nwk one.csv --params faulty.json")


@pytest.mark.parametrize(
    "line",
    [
        "fit net.nwk one.csv --out",
        "ancestral net.nwk one.csv --out",
        "simulate net.nwk --params one.json --out",
        "info net.nwk --dot",
    ],
)
def test_a_bad_output_is_refused_before_the_inputs_are_read(refusal, write, line):
    write("net.nwk", "not yet read")
    Path("link").symlink_to("net.nwk")
    for path in "net.nwk", "./net.nwk", "link":
        assert "one of the inputs" in refusal(line, path)
    for path in "absent/out", ".", "":
        assert "cannot write" in refusal(line, path)
    assert Path("net.nwk").read_text() == "not yet read"


def test_two_outputs_cannot_share_a_file(refusal):
    assert "two outputs" in refusal("ancestral net.nwk one.csv --out a.svg --plot a.svg")


def test_a_warning_comes_once_and_leaves_the_json_alone(run, write):
    write("t.csv", "taxon,x\nA,1\nB,2\nC,4\nD,3\n")
    for _ in range(2):
        outcome = run("compare net.nwk t.csv --json")
        assert outcome.json()["agree"]
        assert outcome.err.count("warning: ") == outcome.err.count("missing: E") == 1


def test_names_cannot_steer_the_terminal(run, write, refusal, monkeypatch):
    write("t.csv", Path("one.csv").read_text().replace(",x", ",[red]\x1b[2Jx"))
    assert r"[red]\x1b[2Jx" in run("fit net.nwk t.csv").out
    assert "\x1b" not in refusal("loglik net.nwk t.csv --params two.json")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert r"[red]\x1b[2Jx" in run("ancestral net.nwk t.csv").out


def test_wide_characters_keep_columns_aligned(capsys):
    output.print_table([("猫", "1"), ("abc", "2")], "<>")
    assert capsys.readouterr().out == "猫   1\nabc  2\n"


@pytest.mark.parametrize(
    ("line", "expected"),
    [("fit", rb"\u732b"), ("fit --json", rb"\u732b"), ("ancestral", "猫".encode())],
)
def test_output_that_cannot_encode_a_name(write, monkeypatch, line, expected):
    write("t.csv", Path("one.csv").read_text().replace(",x", ",猫"))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(received := io.BytesIO(), "ascii"))
    assert main([*line.split(), "net.nwk", "t.csv"]) == 0
    assert expected in received.getvalue()


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "gbp", "--version"]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, env=buffered)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("wrapped", [False, True])
def test_ctrl_c_ends_quietly_and_keeps_the_old_output(run, write, monkeypatch, wrapped):
    def interrupted(*args, **options):
        if wrapped:
            raise SystemError("returned a result with an exception set") from KeyboardInterrupt()
        raise KeyboardInterrupt

    write("fit.json", "old")
    monkeypatch.setattr(fit, "fit", interrupted)
    assert run("fit net.nwk one.csv --out fit.json", status=130)[1:] == ("", "")
    assert Path("fit.json").read_text() == "old"


@pytest.mark.parametrize("is_terminal", [False, True])
def test_long_fits_show_progress(run, monkeypatch, is_terminal):
    monkeypatch.setattr("gbp.progress.LOG_SECONDS", 0)
    monkeypatch.setattr("gbp.progress.BAR_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setenv("TERM", "xterm")
    outcome = run("fit net.nwk one.csv --no-closed-form --bootstrap 2 --jobs 1 --json")
    assert "optimising" in outcome.err and "2 of 2" in outcome.err
    assert outcome.json()["converged"]
