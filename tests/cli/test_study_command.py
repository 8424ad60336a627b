"""`phylogbp study`. Small networks, served on loopback, stand in for the paper's."""

import csv
import hashlib
import socket
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from threading import Thread

import pooch
import pytest

import gbp
from gbp.suite.study import networks, report
from tests.support import REFERENCE, needs_shared

PAPER_FILES = dict(networks.FILES)
SMALL = "--quick --jobs 1 --replicates 2 -p 1 --out out"


@pytest.fixture(autouse=True)
def server(folder, monkeypatch):
    """The only place from which these tests download. Gives the paths that it was asked for."""
    served, asked = folder / "served", []
    served.mkdir()
    for name, (file, _) in PAPER_FILES.items():
        source = "example.nwk" if name == networks.MULLER else "net.nwk"
        (served / file).write_bytes(content := Path(source).read_bytes())
        monkeypatch.setitem(networks.FILES, name, (file, hashlib.sha256(content).hexdigest()))

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=served)) as http:
        monkeypatch.setattr(networks, "URL", f"http://127.0.0.1:{http.server_port}/")
        monkeypatch.setattr(pooch, "os_cache", lambda _: folder / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        Thread(target=http.serve_forever, args=(0.01,)).start()
        yield asked
        http.shutdown()


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(report, "draw_figures", lambda _: {})


def test_the_papers_study_downloads_runs_and_reports(run, server):
    result = run(f"study {SMALL} -p 4 --json").json()
    assert len(server) == 3 and result["resumed"] == 0 and result["format_version"] == 1
    text = Path("out/report.md").read_text(encoding="utf-8")
    assert Path("out/comparison.md").read_text(encoding="utf-8") in text
    assert "| 67 of 100 |" in text and "43.18 ± 3.40" in text and "ran on 0 of the data" in text
    figures = [name for name in result["files"] if name.endswith(".png")]
    assert len(figures) == 7
    for name in figures:
        assert Path("out", name).read_bytes().startswith(b"\x89PNG") and f"]({name})" in text
    with open("out/runtime.csv", encoding="utf-8") as file:
        methods = {row["method"] for row in csv.DictReader(file) if float(row["seconds"]) > 0}
    assert methods == {"paper", "robust", "corrected", "cliquetree", "dense", "cholmod"}


def test_a_network_of_ones_own(run, write, no_figures, server):
    write("=a|[b].nwk", Path("example.nwk").read_text())
    line = f"study =a|[b].nwk {SMALL} -k 4,3,99 --paper-fits 1"
    assert "Within 1% from k" in (first := run(line)).out
    text = Path("out/report.md").read_text(encoding="utf-8")
    assert r"=a\|\[b\].nwk" in text and "Published" not in text and "paper mode, paper's" in text
    with open("out/iterations.csv", encoding="utf-8") as file:
        found = {(row["network"], row["k"]) for row in csv.DictReader(file)}
    assert found == {("'=a|[b].nwk", k) for k in "345"}
    again = run(line)
    assert again.out == first.out and "Resumed" in again.err and not server


def test_a_tree_with_too_few_taxa_to_estimate(run, write, no_figures):
    write("pair.nwk", "(A:1,B:2);")
    run(f"study pair.nwk {SMALL} -p 4")
    assert "Nothing was estimated" in Path("out/report.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("net.nwk --networks served", "not both"),
        ("--networks served --index 0", "--index is for a NETWORK"),
        ("--networks .", "sikora_2019.phy"),
        ("net.nwk -k 2", "cluster of 3"),
        ("net.nwk -k 3,x", "whole number"),
        ("net.nwk -p 101", "limit is 100"),
        ("net.nwk --paper-fits 3", "only 2 data sets"),
        ("net.nwk --out one.csv", "not a folder"),
        ("net.nwk --out one.csv/below", "cannot make the folder"),
        ("--out served", "holds no study"),
        ("twins.nwk", "singular"),
    ],
)
def test_bad_input_is_refused_before_anything_is_made(refusal, write, server, words, message):
    write("twins.nwk", "((A:0,B:0):1,C:1);")
    assert message in refusal(f"study {SMALL} {words}")
    assert not Path("out").exists() and not server


def test_networks_are_downloaded_once_and_again_if_damaged(server):
    assert len(networks.paper_networks()[networks.MULLER].tips) == 20
    networks.paper_networks()
    assert len(server) == 3
    Path("cache/muller_2022.phy").write_text("(A:1,B:1);")
    assert len(networks.paper_networks()[networks.MULLER].tips) == 20
    assert server[3:] == ["/muller_2022.phy"]


def test_a_file_with_another_checksum_is_refused(refusal):
    Path("served/lipson_2020b.phy").write_text("(A:1,B:1);")
    assert "wrong SHA-256" in refusal(f"study {SMALL}")
    assert not Path("cache/lipson_2020b.phy").exists()
    assert "lipson_2020b.phy is not the paper's file" in refusal(f"study {SMALL} --networks served")
    Path("served/lipson_2020b.phy").unlink()
    assert "answered 404" in refusal(f"study {SMALL}")


def test_with_no_connection_it_says_what_to_get_and_where_to_put_it(refusal, folder, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setattr(networks, "URL", f"http://127.0.0.1:{deaf.getsockname()[1]}/")
        message = refusal(f"study {SMALL}")
        assert "no connection" in message and str(folder / "cache") in message
        assert all(networks.URL + file in message for file, _ in PAPER_FILES.values())
        Path("served").replace("cache")
        assert len(networks.paper_networks()) == 3


@needs_shared
def test_the_checksums_and_sizes_are_those_of_the_papers_networks(monkeypatch):
    monkeypatch.setattr(networks, "FILES", PAPER_FILES)
    found = networks.paper_networks(REFERENCE / "networks").values()
    sizes = [(about.tips, about.level) for about in map(gbp.describe, found)]
    assert sizes == [(13, 6), (12, 12), (40, 358)]
    assert all(network.length.min() > 0 for network in found)
