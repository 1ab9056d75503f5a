"""Array types shared by every layer."""

from datetime import timedelta
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Numbers: TypeAlias = NDArray[Any]
#: A NumPy or a dask array. Naming the second would import dask.
Array: TypeAlias = Any


def is_lazy(array: Array) -> bool:
    return hasattr(array, "__dask_graph__")


Duration = timedelta | np.timedelta64
