"""The numba loops that all features share. Each module is imported on first use."""

from typing import TYPE_CHECKING

from robust_accessor._core.lazy_modules import import_on_first_use

# The digest is read now, because an upgrade may come before the first kernel is compiled.
from robust_accessor._engine.kernels import sources  # noqa: F401

__all__ = [
    "brackets",
    "elementwise",
    "gather",
    "grid",
    "groups",
    "lanes",
    "moments",
    "order",
    "pair_sums",
    "ranking",
    "selection",
    "weighted",
    "window_spans",
]

if TYPE_CHECKING:
    from robust_accessor._engine.kernels import (
        brackets,
        elementwise,
        gather,
        grid,
        groups,
        lanes,
        moments,
        order,
        pair_sums,
        ranking,
        selection,
        weighted,
        window_spans,
    )
else:
    __getattr__ = import_on_first_use(__name__, __all__)
