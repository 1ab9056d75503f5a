"""Type aliases that all packages share."""

from datetime import timedelta
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
#: A NumPy array of any dtype.
Numbers: TypeAlias = NDArray[Any]
#: A NumPy array or a dask array. It is ``Any`` because naming dask's class would import dask.
Array: TypeAlias = Any
#: A length of time. ``pd.Timedelta`` is a subclass of ``timedelta``.
Duration = timedelta | np.timedelta64


def is_lazy(array: Array) -> bool:
    """Return whether an object is a dask collection, without importing dask."""
    return hasattr(array, "__dask_graph__")
