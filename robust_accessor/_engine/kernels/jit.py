"""The decorators that compile kernels, so that all kernels have the same options and disk cache.

Use ``@kernel`` for a function that Python calls, and ``@helper`` or ``@summing_helper`` for a
function that only compiled code calls. Each is compiled on first use, for each type of argument.
"""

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
#: Marks an index as not negative, so that numba leaves out its test for a negative index.
unsigned = int if INTERPRETED else numba.uint64

F = TypeVar("F", bound=Callable[..., object])

_OPTIONS = {
    # Division by zero gives inf or NaN, and does not raise.
    "error_model": "numpy",
    # No kernel is called from C, so that wrapper need not be compiled.
    "no_cfunc_wrapper": True,
}


def kernel(function: F, variant: str = "") -> F:
    """Compile a function that releases the GIL and does IEEE arithmetic exactly as written.

    Each closure of one function needs a different ``variant``. That gives the closure its own
    cache files, and its own symbol names in the machine code.
    """
    # numba names the cache files after the function. With the digest in that name, a change to a
    # helper or a constant in another file also causes a recompilation. See ``sources.py``.
    function.__qualname__ += f"{variant}_{DIGEST}"
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)

    if DIGEST and not INTERPRETED:
        folder = enable_cache(compiled)
        if folder is not None:
            _remove_stale_files(folder)
    return compiled


@cache
def _remove_stale_files(folder: str) -> None:
    """Delete the cache files that were compiled from another version of the source.

    numba gives each source folder its own cache folder, so no other package has files there.
    """
    with suppress(OSError):
        for path in Path(folder).glob("*.nb[ci]*"):
            if DIGEST not in path.name:
                path.unlink(missing_ok=True)


def helper(function: F, reorder_sums: bool = False) -> F:
    """Let kernels call a function. It gets no wrapper for Python, so it compiles sooner."""
    fastmath = {"reassoc"} if reorder_sums else False
    return register_jitable(fastmath=fastmath, **_OPTIONS)(function)


def summing_helper(function: F) -> F:
    """Make a helper whose sums the compiler may reorder, which lets it vectorise them."""
    return helper(function, reorder_sums=True)
