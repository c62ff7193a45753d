"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import register_jitable

# Enough freedom to vectorise, without assuming away the NaN that residual checks look for.
_FAST_MATH = {"contract", "reassoc", "nsz"}


def compiled(function: Callable[..., Any], **options: bool) -> Callable[..., Any]:
    """Compile with Numba, caching the result where a folder can be written."""
    try:
        return numba.njit(fastmath=_FAST_MATH, cache=True, **options)(function)
    except RuntimeError:
        # A read-only install with no home folder, as in many containers.
        return numba.njit(fastmath=_FAST_MATH, **options)(function)


def compiled_lean(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that allocates nothing. It counts no references, which would outweigh a short loop."""
    return compiled(function, _nrt=False)


def kernel_part(function: Callable[..., Any]) -> Callable[..., Any]:
    """A lean function that is compiled only into its callers, which is far quicker than on its own.

    Numba notices a change only in the file of a compiled function. After editing a part that is in another
    file, delete the `__pycache__` of its callers.
    """
    return register_jitable(fastmath=_FAST_MATH, _nrt=False, forceinline=True)(function)
