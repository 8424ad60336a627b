"""Copy a study's tables and figures into docs/study.md: ``python -m validation.study_page DIR``."""

import shutil
import sys
from pathlib import Path

from asv_benchmarks.tables import DOCS, rewrite


def main(folder: Path) -> None:
    if not (tables := folder / "comparison.md").exists():
        raise SystemExit(f"{folder} holds no finished study of the paper's networks")
    rewrite("study", tables.read_text(encoding="utf-8"), "study.md")
    for figure in folder.glob("*.png"):
        shutil.copy(figure, DOCS / "figures" / f"study-{figure.name}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
