"""Walks along sorted rows, each with ``n`` values and then +inf."""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.jit import helper, kernel, unsigned


@kernel
def median_distances(tile: Floats, n: Ints, out: Floats) -> None:
    """For each value, the high median of its distances from all, itself included.

    The values nearest to it are a run, which moves up as the value does.
    """
    for s in range(tile.shape[0]):
        x, rank, low = tile[s], n[s] >> 1, 0
        for i in range(n[s]):
            while (
                low + rank + 1 < n[s]
                and x[i] - x[unsigned(low)] > x[unsigned(low + rank + 1)] - x[i]
            ):
                low += 1
            out[s, i] = max(abs(x[i] - x[unsigned(low)]), abs(x[unsigned(low + rank)] - x[i]))


@helper
def _sum_outward(x: Floats, middle: int, end: int, unit: float, sums: Floats) -> None:
    first = second = 0.0
    step = 1 if end > middle else -1
    for j in range(middle, end + step, step):
        d = (x[unsigned(j)] / 2 - x[unsigned(middle)] / 2) / unit
        first, second = first + d, second + d * d
        sums[0, unsigned(j)], sums[1, unsigned(j)] = first, second


@kernel
def peel(tile: Floats, n: Ints, steps: Ints, sums: Floats, scores: Floats, places: Ints) -> None:
    """Take off the value farthest from the mean, again and again, while the rest differ.

    Each step gives that distance in standard deviations, and the value's place. There are fewer
    steps than half of the values. Sums run outward from the middle, so none is ever subtracted.
    """
    for s in range(tile.shape[0]):
        x, low, high, middle, unit = tile[s], 0, n[s] - 1, n[s] >> 1, np.inf
        for step in range(steps[s]):
            width, m = x[unsigned(high)] / 2 - x[unsigned(low)] / 2, high - low + 1
            if width == 0:
                break
            if width < 1e-100 * unit:  # The squares must stay within the range of float64.
                unit = width
                _sum_outward(x, middle, low, unit, sums)
                _sum_outward(x, middle, high, unit, sums)
            total = sums[0, unsigned(low)] + sums[0, unsigned(high)]
            squares = sums[1, unsigned(low)] + sums[1, unsigned(high)] - total * total / m
            below = total / m - (x[unsigned(low)] / 2 - x[unsigned(middle)] / 2) / unit
            above = (x[unsigned(high)] / 2 - x[unsigned(middle)] / 2) / unit - total / m
            scores[s, step] = max(below, above) / np.sqrt(squares / (m - 1))
            places[s, step] = low if below > above else high
            low, high = low + int(below > above), high - int(below <= above)
