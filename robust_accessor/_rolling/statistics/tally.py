"""Counts the values of each series that a moving fence could not check, for ``warnings.py``."""

import numpy as np

from robust_accessor._core.tables import Schema
from robust_accessor._core.types import Bools, Ints
from robust_accessor._rolling.statistics.moving import WindowStats
from robust_accessor._screening.statistics.fences import Status

#: The diagnostics of a series. Every field counts finite values only. A value is "far" if it looks
#: like an outlier although it was not checked; see ``skipped.py``.
TALLY = Schema(
    (
        "n_finite",
        # The values whose window has fewer than min_count values, and the far ones among them.
        "n_too_few",
        "n_far_too_few",
        # The far values whose window has no spread.
        "n_far_zero_spread",
        # The values whose window is too small for rule="sigma", and the far ones among them.
        "n_masking",
        "n_far_masking",
    )
)


def tally_windows(stats: WindowStats, is_counted: Bools, group_ends: Ints) -> Ints:
    """Return the rows of a ``TALLY`` table, with the shape (fields, tile rows, groups).

    ``is_counted`` has the shape (tile rows, positions), like the arrays of ``stats``. It marks the
    finite values to count. ``group_ends`` holds the position at which each group ends.
    """
    masks = {"n_finite": is_counted}
    if stats.status is not None:
        has_too_few = is_counted & (stats.status == Status.TOO_FEW)
        masks["n_too_few"] = has_too_few
        if stats.is_far is not None and stats.is_far.any():
            masks["n_far_too_few"] = stats.is_far & has_too_few
            masks["n_far_zero_spread"] = (
                stats.is_far & is_counted & (stats.status == Status.ZERO_SPREAD)
            )
    if stats.is_masking is not None:
        masks["n_masking"] = stats.is_masking & is_counted
    if stats.is_far_masking is not None:
        masks["n_far_masking"] = stats.is_far_masking & is_counted

    counts = np.zeros((TALLY.n_rows, len(is_counted), group_ends.size), np.int64)
    for name, mask in masks.items():
        (field_row,) = TALLY.rows(name)
        _count_by_group(mask, group_ends, out=counts[field_row])
    return counts


def _count_by_group(mask: Bools, group_ends: Ints, out: Ints) -> None:
    """Write the number of True entries in each row and group to ``out``, which starts as zeros."""
    if out.size == 1:
        # The common case of one long series needs no reduceat.
        out += np.count_nonzero(mask)
        return

    # For an empty group, reduceat would give the next element instead of 0.
    group_starts = np.append(0, group_ends[:-1])
    has_rows = group_starts < group_ends
    out[:, has_rows] = np.add.reduceat(mask, group_starts[has_rows], axis=1, dtype=np.int32)
