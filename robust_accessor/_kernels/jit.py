"""How kernels are compiled."""

from collections.abc import Callable
from typing import TypeVar

import numba
from numba.extending import register_jitable

from .upstream import forgive_cache

#: Whether ``NUMBA_DISABLE_JIT`` is set, so that kernels run as Python.
INTERPRETED = bool(numba.config.DISABLE_JIT)
#: Marks an index as not negative, so that numba leaves out the wrap-around test.
at = int if INTERPRETED else numba.uint64

F = TypeVar("F", bound=Callable[..., object])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F, variant: str = "") -> F:
    """Compile with IEEE arithmetic, exactly as written.

    Closures of one function each need a ``variant``, which gives them cache files of their own.
    In shared files, two processes that compile at once can swap their entries.
    """
    function.__qualname__ += variant
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):
        # numba found no writable cache folder, so each process compiles for itself.
        return numba.njit(nogil=True, **_OPTIONS)(function)
    if not INTERPRETED:
        forgive_cache(compiled)
    return compiled


def helper(function: F, reorder_sums: bool = False) -> F:
    """For a function that only kernels call. With no wrapper for Python, it compiles sooner."""
    return register_jitable(fastmath={"reassoc"} if reorder_sums else False, **_OPTIONS)(function)


def summing_helper(function: F) -> F:
    """A helper with sums in any order, so that they can use vector instructions."""
    return helper(function, reorder_sums=True)
