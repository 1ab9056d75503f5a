"""The range over which a sample is drawn, and the bins in which its values are counted."""

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._screening.statistics.fences import FIELDS

#: In interquartile ranges beyond a quartile: what is always shown, and the farthest fence that is.
_NEAR, _REACH = 3, 12
_LARGEST = 1e300


def windows(table: Floats) -> Floats:
    """The two ends for each sample, from the table of ``describe``. Far values are left outside."""
    of = dict(zip(FIELDS, np.clip(table, -_LARGEST, _LARGEST), strict=True))
    iqr, ends = of["q3"] - of["q1"], []
    # The upper end is found as the lower end of the mirror image.
    for sign, names in ((1, ("min", "lower", "q1")), (-1, ("max", "upper", "q3"))):
        least, fence, quartile = (sign * of[name] for name in names)
        fence = np.where(fence >= quartile - _REACH * iqr, fence, np.nan)
        edge = np.where(iqr > 0, np.fmin(quartile - _NEAR * iqr, fence - iqr), least)
        ends.append(sign * np.fmin(np.maximum(edge, least), fence))
    low, high = np.nan_to_num(ends)
    room = np.maximum(0.03 * (high - low), 1e-12 * np.abs(low))
    room = np.where(high > low, room, np.where(low == 0, 1, np.abs(low) / 10))
    return np.stack([low - room, high + room])


def slots(bins: int) -> int:
    """Below the window, each bin and above it: first for kept values, then for removed ones."""
    return 2 * (bins + 2)


def slot_of(values: Numbers, removed: Bools, low: Floats, high: Floats, bins: int) -> Ints:
    place = np.nan_to_num(np.floor((values - low) / (high - low) * bins))
    return np.clip(place, -1, bins).astype(np.int64) + 1 + (bins + 2) * removed
