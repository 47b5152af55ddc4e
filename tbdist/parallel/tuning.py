"""The environment of the command, and of the workers of a node that we start."""

import atexit
import ctypes
import gc
import os
import sys

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""The matrices are too small to gain from threads. This must be set before NumPy loads."""

# A sweep frees and takes back the same few megabytes. Giving them up costs a fifth of its time.
_KEPT_BYTES = {"MALLOC_TRIM_THRESHOLD_": 2**27, "MALLOC_MMAP_THRESHOLD_": 2**25}
_MALLOPT_CODES = {"MALLOC_TRIM_THRESHOLD_": -1, "MALLOC_MMAP_THRESHOLD_": -3}
_OBJECTS_PER_COLLECTION = 50_000
_DEFAULTS = ONE_THREAD | {name: str(size) for name, size in _KEPT_BYTES.items()}


def tune_command() -> None:
    """Tunes this process. glibc has read the environment by now, so it is told directly."""
    os.environ.update(ONE_THREAD)
    # Loading the libraries makes many objects and little garbage, and at the end none is worth collecting.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt:
        for name in _KEPT_BYTES.keys() - os.environ.keys():
            mallopt(_MALLOPT_CODES[name], _KEPT_BYTES[name])


def tune_workers() -> None:
    """Tunes the processes that this one starts, where the user has not."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
