"""Lets a package import its modules on first use.

Each ``kernels`` package does this, so that ``import robust_accessor`` does not load numba.
"""

from collections.abc import Callable, Collection
from importlib import import_module
from types import ModuleType


def import_on_first_use(package: str, modules: Collection[str]) -> Callable[[str], ModuleType]:
    """Return a function that serves as the ``__getattr__`` of a package (PEP 562)."""

    def import_submodule(name: str) -> ModuleType:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return import_submodule
