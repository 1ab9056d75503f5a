"""Durations are computed as float64 nanoseconds, with NaN for NaT."""

import numpy as np

from .._types import Floats, Numbers

Dtype = np.dtype[np.generic]


def _step(dtype: Dtype) -> Numbers:
    return np.ones((), dtype)


def _nanoseconds(dtype: Dtype) -> float:
    return float(_step(dtype) / np.timedelta64(1, "ns"))


def as_nanoseconds(values: Numbers) -> Floats:
    return np.asarray(values / _step(values.dtype) * _nanoseconds(values.dtype))


def as_durations(nanoseconds: Floats, dtype: Dtype) -> Numbers:
    """What is infinite, or too long for the dtype, becomes NaT."""
    steps = np.rint(nanoseconds / _nanoseconds(dtype))
    return np.where(np.abs(steps) < 2.0**63, steps, -(2.0**63)).astype(np.int64).view(dtype)


def for_results(*dtypes: Dtype) -> Dtype:
    """A mean of whole seconds is seldom whole."""
    return np.result_type("m8[us]", *dtypes)
