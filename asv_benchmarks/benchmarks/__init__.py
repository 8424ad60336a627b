"""The asv suite. Importing it before NumPy pins every library to one thread."""

import os

# CHOLMOD asks OpenMP for four threads whatever the machine, and only the limit overrides that.
for _library in "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "OMP_THREAD_LIMIT":
    os.environ[_library] = "1"
