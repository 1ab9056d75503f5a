"""Runs a function after another package is imported, without importing that package.

``import robust_accessor`` must not load ``dask.dataframe``, which is slow to import. But dask's
frames must get ``.robust`` if the user imports dask later. So we put a finder at the front of
``sys.meta_path``. It lets the ordinary finders locate the module, and then wraps its loader.
"""

import logging
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _Loader:
    """Wraps a module's loader, and calls an action after the module has run."""

    def __init__(self, loader: Any, action: Callable[[], None]) -> None:
        self._loader = loader
        self._action = action

    def __getattr__(self, name: str) -> object:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        # Restore the real loader, so that the imported module shows no trace of this wrapper.
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        try:
            self._action()
        except Exception:
            # Our failure must not break the other package's import. We log instead of warning,
            # because a filter can turn a warning into an exception.
            logger = logging.getLogger("robust_accessor")
            logger.exception(
                "robust_accessor could not set up its support for %s.", module.__name__
            )


class _Finder:
    """Finds one module through the later finders, and gives the module a ``_Loader``."""

    def __init__(self, name: str, action: Callable[[], None]) -> None:
        self._name = name
        self._action = action

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != self._name or self not in sys.meta_path:
            return None
        later_finders = sys.meta_path[sys.meta_path.index(self) + 1 :]
        for finder in later_finders:
            if not hasattr(finder, "find_spec"):
                continue
            spec: Any = finder.find_spec(name, path, target)
            if not spec:
                continue
            if hasattr(spec.loader, "exec_module"):
                spec.loader = _Loader(spec.loader, self._action)
            return spec
        return None


def after_import(name: str, action: Callable[[], None]) -> None:
    """Call ``action`` when the module ``name`` has been imported."""
    sys.meta_path.insert(0, _Finder(name, action))
