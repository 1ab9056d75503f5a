"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

#: Marks an index as not negative, so that numba leaves out the wrap-around test.
at: Any = numba.uint64

F = TypeVar("F", bound=Callable[..., Any])


_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _ForgivingCache:
    """numba's cache of one kernel. Whatever is wrong with its files costs only a compilation."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        return self._attempt(self._cache.load_overload, *arguments)

    def save_overload(self, *arguments: Any) -> None:
        self._attempt(self._cache.save_overload, *arguments)

    def _attempt(self, step: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return step(*arguments)
        except Exception:  # A damaged pickle can raise anything.
            # An empty index can be added to again, and points to no file that was not written.
            with suppress(OSError):
                self._cache.flush()
            return None


def kernel(function: F, variant: str = "") -> F:
    """Compile with IEEE arithmetic, exactly as written.

    Closures of one function each need a ``variant``, which gives them cache files of their own.
    In shared files, two processes that compile at once can swap their entries.
    """
    njit: Any = numba.njit
    function.__qualname__ += variant
    try:
        compiled = njit(cache=True, nogil=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):
        # numba found no writable cache folder, so each process compiles for itself.
        return njit(nogil=True, **_OPTIONS)(function)
    if hasattr(compiled, "_cache"):
        compiled._cache = _ForgivingCache(compiled._cache)
    return compiled


def helper(function: F, reorder_sums: bool = False) -> F:
    """For a function that only kernels call. With no wrapper for Python, it compiles sooner."""
    register: Any = register_jitable
    return register(fastmath={"reassoc"} if reorder_sums else False, **_OPTIONS)(function)


def summing_helper(function: F) -> F:
    """A helper with sums in any order, so that they can use vector instructions."""
    return helper(function, reorder_sums=True)
