"""The asv suite. Importing it before NumPy pins every library to one thread.

It also has kernels compiled from the first call, so that a small case is not timed in plain Python.
"""

import os

SETTINGS = {
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    # CHOLMOD asks OpenMP for four threads whatever the machine, and only the limit overrides that.
    "OMP_THREAD_LIMIT": "1",
    "PHYLOGBP_COMPILE": "always",
}
os.environ.update(SETTINGS)
