"""Makes dummy rows acceptable to the transforms that restrict their input.

The terms of a formula on a dask frame are found from dummy rows (see ``design.py``). formulaic
would refuse those rows in ``C(x, levels=[1, 2])`` or in a spline with bounds, although the real
rows may all be valid. The real rows are never changed.
"""

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._core.types import Floats


def with_valid_input(transform: Callable[..., object]) -> Callable[..., object]:
    """Wrap a transform so that its input is first moved into any levels or bounds of the call."""

    @wraps(transform)
    def lenient_transform(values: Any, *args: object, **kwargs: object) -> object:
        _, *parameters = inspect.signature(transform).parameters
        arguments: dict[str, Any] = dict(zip(parameters, args, strict=False)) | kwargs
        levels = arguments.get("levels")
        lower = arguments.get("lower_bound")
        upper = arguments.get("upper_bound")

        # hashed() also has an argument "levels", but that one is a count.
        if isinstance(levels, Iterable):
            values = _into_levels(values, list(levels))
        elif lower is not None and upper is not None:
            values = _into_bounds(values, lower, upper)
        return transform(values, *args, **kwargs)

    return lenient_transform


def _into_levels(values: Any, levels: list[Any]) -> pd.Series:
    """Replace each value that is not a level with the first level."""
    labels = pd.Series(values).astype(object)
    if not levels:
        return labels
    return labels.where(labels.isin(levels), levels[0])


def _into_bounds(values: Any, lower: float, upper: float) -> Floats:
    """Map values into an interval. Unlike clipping, this keeps them distinct, as knots must be."""
    fraction = 0.5 + np.arctan(np.asarray(values, np.float64)) / np.pi
    return np.asarray(lower + fraction * (upper - lower))
