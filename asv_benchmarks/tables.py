"""Write measurements as Markdown for the manual, with the machine that they were made on."""

import argparse
import os
import platform
import re
from collections.abc import Collection, Iterable, Sequence
from importlib import metadata
from pathlib import Path

from threadpoolctl import threadpool_info

DOCS = Path(__file__).resolve().parents[1] / "docs"


def choose_rows(description: str, rows: Collection[str]) -> argparse.Namespace:
    """The command line of a script that measures rows: their `names`, and the folder `docs`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(rows)}")
    parser.add_argument("--docs", type=Path, default=DOCS, help="write under this folder instead")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in rows]:
        parser.error(f"no row is named {unknown[0]}; expected any of {', '.join(rows)}")
    return options


def figure(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{float(f'{value:.3g}'):,g}" if value < 1e5 else f"{value:,.0f}"


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    for unit, size in ("s", 1.0), ("ms", 1e-3):
        if seconds >= size:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds * 1e6)} µs"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = header, ["---"] * len(header), *rows
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def machine(command: str) -> str:
    """A sentence on the hardware and the libraries loaded so far."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    software = [f"Python {platform.python_version()}"]
    for package in "numpy", "numba", "scikit-sparse":
        software += [f"{package} {found.version}" for found in metadata.distributions(name=package)]
    copies = [found for found in threadpool_info() if found["internal_api"] == "openblas"]
    if copies:  # NumPy, SciPy and CHOLMOD may each have their own
        software.append(f"OpenBLAS {' and '.join(sorted({found['version'] for found in copies}))}")
    return (
        f"Measured by `python asv_benchmarks/{command}` on {_processor()} with {os.cpu_count()} "
        f"cores and {memory:.0f} GB; {', '.join(software)}.\n"
    )


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{found[1] if found else platform.processor()} ({platform.machine()})"


def rewrite(name: str, text: str, page: str = "performance.md", docs: Path = DOCS) -> None:
    """Put `text` between ``<!-- measured: NAME -->`` and ``<!-- end -->`` in a page of the manual.

    If the folder `docs` lacks the page, it gets a copy of the manual's.
    """
    path = docs / page
    old = (path if path.exists() else DOCS / page).read_text(encoding="utf-8")
    before, start, rest = old.partition(f"<!-- measured: {name} -->")
    _, end, after = rest.partition("<!-- end -->")
    if not end:
        raise SystemExit(f"{path} has no region marked <!-- measured: {name} -->, for:\n{text}")
    docs.mkdir(parents=True, exist_ok=True)
    path.write_text(f"{before}{start}\n\n{text.strip()}\n\n{end}{after}", encoding="utf-8")
