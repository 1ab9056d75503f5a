"""Compiled loops over NumPy arrays. They know nothing of labels, rules or dask.

A module loads, and numba with it, when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from robust_accessor._kernels import sources  # noqa: F401  # Read now, since an upgrade may come before the first kernel.

__all__ = [
    "brackets",
    "concentration",
    "counting",
    "elementwise",
    "gather",
    "grid",
    "groups",
    "lanes",
    "moments",
    "order",
    "pair_sums",
    "ranking",
    "reweighting",
    "runs",
    "selection",
    "serial",
    "slopes",
    "weighted",
    "windows",
]

if TYPE_CHECKING:
    from robust_accessor._kernels import (
        brackets,
        concentration,
        counting,
        elementwise,
        gather,
        grid,
        groups,
        lanes,
        moments,
        order,
        pair_sums,
        ranking,
        reweighting,
        runs,
        selection,
        serial,
        slopes,
        weighted,
        windows,
    )
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(name)
        return import_module(f"{__name__}.{name}")
