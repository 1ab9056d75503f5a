"""Every use of a private part of numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any


class _ForgivingCache:
    """numba's cache of one kernel. Whatever is wrong with its files costs only a compilation."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> object:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: object) -> object:
        return self._attempt(self._cache.load_overload, *arguments)

    def save_overload(self, *arguments: object) -> None:
        self._attempt(self._cache.save_overload, *arguments)

    def _attempt(self, step: Callable[..., object], *arguments: object) -> object:
        try:
            return step(*arguments)
        except Exception:  # A damaged pickle can raise anything.
            # An empty index can be added to again, and points to no file that was not written.
            with suppress(OSError):
                self._cache.flush()
            return None


def forgive_cache(compiled: object) -> None:
    if hasattr(compiled, "_cache"):
        compiled._cache = _ForgivingCache(compiled._cache)
