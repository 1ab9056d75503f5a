"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

#: Marks an index as not negative, so that numba leaves out the wrap-around test.
at: Any = numba.uint64

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, fastmath: bool | set[str]) -> F:
    njit: Any = numba.njit
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:
        # numba found no writable cache folder, so each process compiles for itself.
        return njit(**options)(function)


def kernel(function: F) -> F:
    """Compile with IEEE arithmetic, exactly as written."""
    return _compile(function, False)


def summing_kernel(function: F) -> F:
    """Compile with sums in any order, so that they can use vector instructions."""
    return _compile(function, {"reassoc"})
