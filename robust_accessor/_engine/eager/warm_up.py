"""Decides when NumPy does the work, because compiling or loading kernels would not yet pay."""

import os
from collections import Counter
from collections.abc import Hashable

#: The most values in an array that NumPy may take.
SMALL = 2**20
#: Values after which NumPy has lost about as much time as kernels take to load.
PATIENCE = 2**23
#: What a call loses whatever its size, in values.
_CALL = 3000
_DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")

_spent: Counter[Hashable] = Counter()


def should_use_kernels(job: Hashable, values: int) -> bool:
    """Jobs that are equal need the same kernels. Once one has used them, all later ones do."""
    if _DISABLED:
        return False
    _spent[job] += PATIENCE if values > SMALL else values + _CALL
    return _spent[job] >= PATIENCE
