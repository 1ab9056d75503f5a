"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

import numba
from numba.extending import register_jitable

from robust_accessor._engine.kernels.sources import DIGEST
from robust_accessor._engine.kernels.upstream import enable_cache

#: Whether ``NUMBA_DISABLE_JIT`` is set, so that kernels run as Python.
INTERPRETED = bool(numba.config.DISABLE_JIT)
#: Marks an index as not negative, so that numba leaves out the wrap-around test.
unsigned = int if INTERPRETED else numba.uint64

F = TypeVar("F", bound=Callable[..., object])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F, variant: str = "") -> F:
    """Compile with IEEE arithmetic, exactly as written.

    numba checks a cached function against its own file only, and not against those that it takes
    helpers and constants from. So the name, which is that of the cache files, gets their digest.

    Closures of one function each need a ``variant``, which gives them their own cache files and
    their own symbol names in the machine code.
    """
    function.__qualname__ += f"{variant}_{DIGEST}"
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if DIGEST and not INTERPRETED:
        folder = enable_cache(compiled)
        if folder is not None:
            _remove_stale(folder)
    return compiled


@cache
def _remove_stale(folder: str) -> None:
    """Delete what was compiled from other source. numba gives each source folder its own cache."""
    with suppress(OSError):
        for path in Path(folder).glob("*.nb[ci]*"):
            if DIGEST not in path.name:
                path.unlink(missing_ok=True)


def helper(function: F, reorder_sums: bool = False) -> F:
    """For a function that only kernels call. With no wrapper for Python, it compiles sooner."""
    return register_jitable(fastmath={"reassoc"} if reorder_sums else False, **_OPTIONS)(function)


def summing_helper(function: F) -> F:
    """A helper with sums in any order, so that they can use vector instructions."""
    return helper(function, reorder_sums=True)
