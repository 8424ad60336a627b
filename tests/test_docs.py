"""Every Python example in the README and the manual runs, page by page, in an empty folder."""

import re
from pathlib import Path

import pytest

import gbp

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = {
    page.name: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}


@pytest.mark.parametrize("name", [name for name, text in PAGES.items() if EXAMPLE.search(text)])
@pytest.mark.filterwarnings("ignore::gbp.InputWarning")
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for example in EXAMPLE.finditer(PAGES[name]):
        above = "\n" * PAGES[name].count("\n", 0, example.start(1))
        exec(compile(above + example[1], name, "exec"), namespace)


def test_the_api_page_lists_every_public_name():
    assert set(re.findall(r":: gbp\.(\w+)$", PAGES["api.md"], re.MULTILINE)) == set(gbp.__all__)
