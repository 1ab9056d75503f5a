"""The results that a rolling method can compute for each value from the value's window."""

from enum import StrEnum

import numpy as np

from robust_accessor._engine import batch
from robust_accessor._engine.batch import Operation
from robust_accessor._engine.missing import duration_result_dtype


class WindowOperation(StrEnum):
    """What to do with each value, once the statistic of its window is known."""

    # These five are the engine's operations of the same names.
    FLAG = "flag"
    FLAG_MISSING = "flag_missing"
    MASK = "mask"
    CLIP = "clip"
    SCORE = "score"

    #: Replace an outlier with a point on the line between its nearest retained neighbours.
    INTERPOLATE = "interpolate"
    #: Flag the outliers and record their fences, so that the engine can list them.
    LIST_OUTLIERS = "list_outliers"
    #: The same, and also list NaN.
    LIST_OUTLIERS_AND_MISSING = "list_outliers_and_missing"
    #: Give the status code of the window.
    STATUS = "status"

    # These four give the field of the window's statistic that has the same name.
    LOWER = "lower"
    UPPER = "upper"
    MEDIAN = "median"
    RESIDUAL = "residual"

    @property
    def transform(self) -> Operation | None:
        """The engine operation that gives the result, or None if the values are not transformed."""
        return _TRANSFORMS.get(self)

    @property
    def lists_outliers(self) -> bool:
        return self in (WindowOperation.LIST_OUTLIERS, WindowOperation.LIST_OUTLIERS_AND_MISSING)

    @property
    def depth(self) -> int:
        """How many windows away a value can affect a result.

        It is 1 if a result depends only on its own window. It is 2 for interpolation, which must
        know whether each neighbour is retained, and so also needs the neighbours' windows.
        """
        return 2 if self is WindowOperation.INTERPOLATE else 1

    def result_dtype(self, dtype: np.dtype[np.generic]) -> np.dtype[np.generic]:
        """Return the dtype of the results, given the dtype of the values."""
        if self.transform is not None:
            return batch.result_dtype(self.transform, dtype)
        if self is WindowOperation.STATUS:
            return np.dtype(np.int8)
        # Residuals are never shown to the user, so they stay floats even for durations.
        if dtype.kind == "m" and self is not WindowOperation.RESIDUAL:
            return duration_result_dtype(dtype)
        return np.dtype(np.float64)


_TRANSFORMS = {
    WindowOperation.FLAG: Operation.FLAG,
    WindowOperation.FLAG_MISSING: Operation.FLAG_MISSING,
    WindowOperation.MASK: Operation.MASK,
    WindowOperation.CLIP: Operation.CLIP,
    WindowOperation.SCORE: Operation.SCORE,
    WindowOperation.INTERPOLATE: Operation.CLIP,  # See interpolation_bounds.
    WindowOperation.LIST_OUTLIERS: Operation.FLAG,
    WindowOperation.LIST_OUTLIERS_AND_MISSING: Operation.FLAG_MISSING,
}
