"""The numba loops that all features share. Each module is imported on first use.

Most kernels work on a *tile*: a C-ordered array with one row for each sample, in which +inf marks
a position with no value. They write their results into arrays that the caller provides, and they
check no bounds. ``_engine/tiles.py`` wraps many of them in ordinary functions.

These loops are the hottest code in the library, and a few idioms recur in them:

- **Unsigned indices.** For a signed index, numba adds a test for a negative value, which would
  count from the end. ``array[unsigned(i)]`` avoids that test, which can prevent vectorisation.
- **Branch-free code.** A branch that depends on the data is often mispredicted, which costs more
  than a little needless work. So a loop counts with ``n += int(condition)``, joins conditions
  with ``&`` and ``|`` because ``and`` and ``or`` branch, and uses simple conditional expressions,
  which can compile to a select instruction.
- **Branch-free filtering.** ``out[n] = value`` followed by ``n += int(is_wanted)`` stores every
  value, and lets the next store overwrite an unwanted one. ``out`` needs spare room at its end.
- **Bit masks.** One vector comparison tests a block of 64 values, and gives an integer with one
  bit for each value (see ``instructions.py``). ``count_bits(mask)`` counts the matches,
  ``lowest_bit(mask)`` locates the first match, and ``mask &= mask - 1`` removes that match.

A change that looks harmless can slow a loop down on one kind of data only. The "patterns" and
"lengths" benchmarks (``tests/benchmarks/__main__.py``) check for that.
"""

from typing import TYPE_CHECKING

from robust_accessor._core.lazy_modules import import_on_first_use

# This import hashes the source files, to name the cache files. It must happen now, because the
# package may be upgraded on disk before the first kernel is compiled.
from robust_accessor._engine.kernels import sources  # noqa: F401

__all__ = [
    "brackets",
    "elementwise",
    "gather",
    "grid",
    "groups",
    "keys",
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
        keys,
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
