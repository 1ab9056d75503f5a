"""The range over which a sample is drawn, and the bins in which its values are counted."""

import numpy as np

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.eager.eager_batch import EagerBatch
from robust_accessor._engine.eager.threads import map_in_threads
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


def count_in_bins(bins: int, batch: EagerBatch, windows: ResultTable, flags: Bools) -> Floats:
    low, high = batch.layout.pack_table(windows.array)
    flags, n_slots = batch.layout.pack(flags), slots(bins)
    samples = np.arange(low.size).reshape(low.shape)

    def run(box: Ints) -> Ints:
        outer, rows, inner = map(slice, box[::2], box[1::2])
        codes = batch.codes[rows] if batch.groups else np.zeros(1, np.int64)
        of = (outer, np.maximum(codes, 0), inner)
        values = batch.values[outer, rows, inner]
        slot = slot_of(values, flags[outer, rows, inner], low[of], high[of], bins)
        counted = np.isfinite(values) & (codes >= 0)[:, np.newaxis]
        return np.bincount((slot * low.size + samples[of])[counted], minlength=n_slots * low.size)

    boxes = batch.boxes() if low.size else []
    total = sum(map_in_threads(run, boxes, batch.threads), np.zeros(n_slots * low.size))
    return batch.layout.unpack_table(np.reshape(total, (n_slots, *low.shape)))
