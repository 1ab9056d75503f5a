"""Two values for each row, carried as the two parts of a complex number.

One array then goes through grouping, chunking and spilling like any other.
"""

import numpy as np

from .._types import Ints, Numbers
from .missing import hide, unmasked

DTYPE = np.dtype(np.complex128)


def together(first: Numbers | float, second: Numbers | float) -> Numbers:
    """Arrays or numbers that broadcast, as one array of pairs in the memory order of the first."""
    first, second = np.broadcast_arrays(hide(unmasked(first)), hide(unmasked(second)))
    out = np.empty_like(first, DTYPE)
    with np.errstate(over="ignore"):
        out.real, out.imag = first, second
    return out


def apart(values: Numbers, side: Ints) -> Numbers:
    """Each value as the first of a pair (side 0) or the second (side 1). The rest is missing."""
    values = hide(unmasked(values))
    return together(np.where(side == 0, values, np.nan), np.where(side == 1, values, np.nan))
