"""Compiled loops over NumPy arrays. They know nothing of labels, rules or dask.

numba checks a cached function against its own file only, so a kernel calls nothing from another
file but ``instructions``, ``tools`` and ``verdicts``. A module loads, and numba with it, when
first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "brackets",
    "census",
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
    "slopes",
    "windows",
]

if TYPE_CHECKING:
    from . import (
        brackets,
        census,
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
        slopes,
        windows,
    )
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(name)
        return import_module(f"{__name__}.{name}")
