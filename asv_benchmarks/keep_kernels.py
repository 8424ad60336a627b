"""After asv installs a commit, keep the compiled kernels that it cannot have changed.

Numba's cache outlives an install, which saves a minute of compiling, but it misses edits to a
callee in another file. So a folder's kernels are discarded unless its sources, and those that all
kernels share, are the same as at the last install.
"""

import hashlib
import sysconfig
from pathlib import Path

SHARED = "arrays.py", "jit.py", "models/factors.py"


def main() -> None:
    package = Path(sysconfig.get_path("purelib")) / "gbp"
    for folder in {source.parent for source in package.rglob("*.py")}:
        sources = [*sorted(folder.glob("*.py")), *(package / name for name in SHARED)]
        digest = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()
        record = folder / "__pycache__/kernels.sha256"
        if not record.exists() or record.read_text() != digest:
            record.parent.mkdir(exist_ok=True)
            for compiled in record.parent.glob("*.nb[ci]"):
                compiled.unlink()
            record.write_text(digest)


if __name__ == "__main__":
    main()
