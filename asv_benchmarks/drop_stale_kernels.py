"""After asv installs a commit, delete the compiled code that numba's own cache has left.

Release 0.1.0 uses that cache, which outlives an install and misses edits to a callee in another
file. The entries of `gbp.kernel_cache` are never stale, so they stay and save a minute.
"""

import sysconfig
from pathlib import Path

if __name__ == "__main__":
    for compiled in Path(sysconfig.get_path("purelib"), "gbp").rglob("*.nb[ci]"):
        compiled.unlink()
