"""The numba loops that slide windows along the rows of a tile. Each is imported on first use.

All kernels share these conventions:

- ``tile`` has the shape (rows, positions), and +inf in it means no value.
- Window i of each row runs from ``start[i]`` to before ``stop[i]``. Neither end ever moves back,
  and there is no gap between one window and the next.
- An array with an entry for each window is flat, with the windows of one row after another.
"""

from typing import TYPE_CHECKING

from robust_accessor._core.lazy_modules import import_on_first_use

__all__ = ["search", "sorted_window", "sums"]

if TYPE_CHECKING:
    from robust_accessor._rolling.kernels import search, sorted_window, sums
else:
    __getattr__ = import_on_first_use(__name__, __all__)
