"""One thread per rank, unless the user asks for more: ranks that each start a pool fight for the cores."""

import os

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def thread_count() -> int:
    asked = (os.environ.get(name, "") for name in _VARIABLES)
    return next((int(text) for text in asked if text.isdigit() and int(text) > 0), 1)


def limit_threads() -> None:
    """Call before NumPy is imported. This also reaches libraries that are loaded later."""
    count = str(thread_count())
    for name in _VARIABLES:
        os.environ.setdefault(name, count)
