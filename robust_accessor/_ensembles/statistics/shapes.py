"""Whether the draws of an ensemble lie in two modes, or pile up on one spot.

Both are read from 101 of a sample's values, at evenly spaced ranks. A *step* between two of them
holds a hundredth of the sample, so it is long where values are sparse, and short where they crowd.
Only ratios of steps count, so neither order nor units do.
"""

from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints

STEPS = 100
#: Fewer values have no shape to speak of.
FEWEST = 30
#: A pile is so many times denser than the values beside it, or heavier than any other tie.
_DENSER, _HEAVIER = 12, 4
#: Shares of the middle 80%'s width: values nearer than the first are tied, beyond the second apart.
_TIED, _APART = 1e-6, 2e-3


def ranks(n: Ints) -> Ints:
    """(STEPS + 1, samples)"""
    return (np.arange(STEPS + 1)[:, np.newaxis] * np.maximum(n - 1, 0) + STEPS // 2) // STEPS


def shapes(grid: Floats, following: Floats, n: Ints) -> tuple[Bools, Bools]:
    """Which samples have two modes, and which a pile, from the values at ``ranks`` and the next."""
    found = np.zeros((2, n.size), bool)
    # The steps that hold four values. Spans grow with that, so that chance cannot fill them.
    coarseness = np.where(n >= FEWEST, -(-4 * STEPS // np.maximum(n, 1)), 0)
    for each in np.unique(coarseness[coarseness > 0]).tolist():
        some = slice(None) if (coarseness == each).all() else coarseness == each
        found[:, some] = _shapes(grid[:, some], following[:, some], n[some], each)
    return found[0], found[1]


def _shapes(grid: Floats, following: Floats, n: Ints, coarseness: int) -> tuple[Bools, Bools]:
    halves = grid / 2  # No difference then overflows.
    piled = _has_pile(halves, max(3, 2 * coarseness))
    split = _has_valley(halves, max(2, coarseness), max(5, 2 * coarseness), 5 + 1500 / n)
    if (some := np.flatnonzero(piled | split)).size:
        ties = _Ties.of(halves[:, some], (grid == following)[:, some], n[some])
        piled[some] &= ~ties.natural | ties.dominated
        split[some] &= ~ties.natural | _has_gulf(halves[:, some], ties.apart)
    return split & ~piled, piled


def _widths(grid: Floats, span: int) -> Floats:
    return grid[span:] - grid[:-span]


def _has_pile(grid: Floats, span: int) -> Bools:
    """Some span is far shorter than both of the next two on one side. One alone could be a gap."""
    widths = _widths(grid, span)
    both = np.minimum(widths[:-span], widths[span:])
    before = widths[: len(widths) - 2 * span] * _DENSER < both[span:]
    after = widths[2 * span :] * _DENSER < both[:-span]
    return np.asarray(before.any(axis=0) | after.any(axis=0))


def _has_valley(grid: Floats, span: int, peak: int, ratio: Floats) -> Bools:
    """Some span is ``ratio`` times sparser than the densest on either side of it."""
    peaks = _widths(grid, peak)
    left = np.minimum.accumulate(peaks[: -span - peak])
    right = np.minimum.accumulate(peaks[: span + peak - 1 : -1])[::-1]
    valleys = _widths(grid[peak:-peak], span)
    return np.asarray((valleys * (peak / span) > ratio * np.maximum(left, right)).any(axis=0))


def _has_gulf(grid: Floats, apart: Bools) -> Bools:
    """For tied data: two steps are longer than either side, the more so if that has few values."""
    gaps, left, right = _widths(grid, 2), grid[:-2] - grid[1], grid[-2] - grid[2:]
    before = np.cumsum(apart, axis=0)
    values = np.minimum(before[:-1] - apart[:-1], before[-1] - before[1:])
    wide = gaps / 10 * np.minimum(values, 10) > np.maximum(left, right)
    return np.asarray((wide & (values >= 5)).any(axis=0))


class _Ties(NamedTuple):
    apart: Bools  # for each step
    #: Values recur throughout: counts, rounded values, a bootstrapped median, a Metropolis chain.
    natural: Bools
    #: Among many values, one is repeated far more often than any other.
    dominated: Bools

    @classmethod
    def of(cls, grid: Floats, recurs: Bools, n: Ints) -> "_Ties":
        steps, width = _widths(grid, 1), grid[STEPS * 9 // 10] - grid[STEPS // 10]
        level, apart = steps <= _TIED * width, steps > _APART * width
        # The number of repeats so far in each run of equal values.
        repeats = np.cumsum(level * np.diff(ranks(n), axis=0), axis=0)
        repeats -= np.maximum.accumulate(repeats * ~level)
        ends = np.where(np.vstack([~level[1:], np.ones_like(level[:1])]), repeats, 0)
        second, longest = np.sort(ends, axis=0)[-2:]
        # A crowd that is not quite tied has many runs, but they do not stand apart.
        runs = ((ends[:-1] > 0) & apart[1:]).sum(axis=0)
        many = (~level).sum(axis=0) > np.minimum(STEPS, n) // 5
        # Ties that are too light to fill a step still show in the values that follow.
        lone = ~(level[:-1] | level[1:])
        sticky = 5 * (recurs[1:-1] & lone).sum(axis=0) > lone.sum(axis=0)
        dominated = many & (longest >= _HEAVIER * (second + n / STEPS))
        return cls(apart, (runs >= 5) | sticky | ~many, dominated)
