"""Hands kernels to numba, so that all of them have the same options and disk cache.

``jit.Kernel`` imports this module on first need, because importing numba is slow.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

# This import tells numba how to compile the functions of ``instructions.py``.
from robust_accessor._engine.kernels import instructions_llvm  # noqa: F401
from robust_accessor._engine.kernels.sources import DIGEST
from robust_accessor._engine.kernels.upstream import enable_cache

_OPTIONS = {
    # Division by zero gives inf or NaN, and does not raise.
    "error_model": "numpy",
    # No kernel is called from C, so that wrapper need not be compiled.
    "no_cfunc_wrapper": True,
}

#: Several threads often call a kernel for the first time at once.
_lock = threading.Lock()


def compile_kernel(
    function: Callable[..., object],
    variant: str,
    pending_helpers: list[tuple[Callable[..., object], bool]],
) -> Any:
    """Return numba's version of a function. The code is generated when that version is called.

    The function may call any of ``pending_helpers``, so they are registered and leave the list.
    """
    with _lock:
        while pending_helpers:
            helper, reorder_sums = pending_helpers.pop()
            # "reassoc" lets LLVM compute (a + b) + c as a + (b + c). NaN and inf still work.
            fastmath = {"reassoc"} if reorder_sums else False
            register_jitable(fastmath=fastmath, **_OPTIONS)(helper)
        return _make_dispatcher(function, variant)


@cache
def _make_dispatcher(function: Callable[..., object], variant: str) -> Any:
    """Return the object that compiles a function for each type of argument, and then calls it."""
    # numba names the cache files after the function. ``DIGEST`` is a hash of the source of all
    # kernels, so a change to a helper or a constant in another file also causes a recompilation.
    function.__qualname__ += f"{variant}_{DIGEST}"
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)

    if DIGEST and not numba.config.DISABLE_JIT:
        folder = enable_cache(dispatcher)
        if folder is not None:
            _remove_stale_files(folder)
    return dispatcher


@cache
def _remove_stale_files(folder: str) -> None:
    """Delete the cache files that were compiled from another version of the source.

    numba gives each source folder its own cache folder, so no other package has files there.
    """
    with suppress(OSError):
        for path in Path(folder).glob("*.nb[ci]*"):
            if DIGEST not in path.name:
                path.unlink(missing_ok=True)
