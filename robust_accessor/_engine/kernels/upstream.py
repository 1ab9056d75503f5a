"""Makes numba's disk cache safe to share between processes, and harmless when it is damaged.

That requires private parts of numba, and every use of them is in this module. ``compiler.py`` calls
``enable_cache`` in place of numba's ``cache=True``.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba

from robust_accessor._core.folders import prepare_folder


class _KeyCheckedFiles:
    """The cache files of one kernel, with each key stored beside its machine code.

    A key holds the signature and the CPU. numba's index maps keys to numbered data files, and
    is updated without a lock. Two processes that save at once can choose the same number, which
    leaves one key pointing to the code for another. Here such an entry is a cache miss, so the
    kernel is compiled again and the entry is overwritten.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def save(self, key: object, code: object) -> None:
        # Other versions of numba use the same file names.
        self._files.save(key, (numba.__version__, key, code))

    def load(self, key: object) -> object:
        entry = self._files.load(key)
        if entry is None:
            return None
        saved_version, saved_key, code = entry
        if saved_version != numba.__version__ or saved_key != key:
            return None
        return code

    def flush(self) -> None:
        self._files.flush()


class _ProbingLocator:
    """A mixin for numba's cache locators, which would hang on an unwritable folder on Windows."""

    def ensure_cache_path(self: Any) -> None:
        prepare_folder(self.get_cache_path())
        super().ensure_cache_path()  # type: ignore[misc]


class _ForgivingCache:
    """Wraps numba's cache of one kernel, so that an error in its files counts as a cache miss."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> object:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: object) -> object:
        return self._call_or_reset(self._cache.load_overload, *arguments)

    def save_overload(self, *arguments: object) -> None:
        self._call_or_reset(self._cache.save_overload, *arguments)

    def _call_or_reset(self, method: Callable[..., object], *arguments: object) -> object:
        try:
            return method(*arguments)
        except Exception:  # A damaged pickle can raise anything.
            # Empty the index, so that later saves work and no entry points to an unwritten file.
            with suppress(OSError):
                self._cache.flush()
            return None


@cache
def _probing_cache_class() -> Any:
    """Return a subclass of numba's cache that probes each folder before it tries the folder.

    numba's own classes are not modified, because other packages use them too.
    """
    from numba.core.caching import CompileResultCacheImpl, FunctionCache  # noqa: PLC0415

    class ProbingCacheImpl(CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = [  # noqa: RUF012
            type(locator.__name__, (_ProbingLocator, locator), {})
            for locator in CompileResultCacheImpl._locator_classes
        ]

    class ProbingCache(FunctionCache):  # type: ignore[misc]
        _impl_class = ProbingCacheImpl

    return ProbingCache


def enable_cache(compiled: Any) -> str | None:
    """Cache a compiled function on disk, and return the cache folder.

    Return None if no folder is writable, or if numba's private classes have changed. Each process
    then compiles the function for itself.
    """
    try:
        disk_cache = _probing_cache_class()(compiled.py_func)
        disk_cache._cache_file = _KeyCheckedFiles(disk_cache._cache_file)
        folder: str = disk_cache.cache_path
    except (RuntimeError, OSError, ImportError, AttributeError, TypeError):
        return None
    compiled._cache = _ForgivingCache(disk_cache)
    return folder
