"""Weighted quantiles. Weight is tallied in a grid, and only the cells that matter are sorted."""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.jit import helper, kernel, unsigned

_MOST_CELLS, _GLANCE = 1024, 32
#: A window is taken to be wider by this, so that rounding cannot lose its ends.
_SLACK = 1e-3


@helper
def _tally(row: Floats, weights: Floats, cell_of: Ints, ends: Floats) -> None:
    """Find the cell of each value, and the weight before each cell. +inf has a last of its own.

    A glance at the row places the grid, which decides the cost alone.
    """
    cells, low, high = ends.size - 2, np.inf, -np.inf
    for j in range(0, row.size, row.size // _GLANCE + 1):
        if row[j] < np.inf:
            low, high = min(low, row[j]), max(high, row[j])
    scale = cells / (high - low) if high > low else 0.0
    if not 0 < scale < np.inf:
        low, scale = 0.0, 1.0
    for j in range(row.size):
        place = min(max((row[j] - low) * scale, 0.0), cells - 1.0)
        cell_of[j] = np.int32(place if row[j] < np.inf else cells)
    ends[:] = 0
    for j in range(row.size):
        ends[unsigned(cell_of[j] + 1)] += weights[j]
    for cell in range(cells):
        ends[cell + 1] += ends[cell]


@helper
def _first_beyond(ends: Floats, last: int, start: float) -> int:
    j, high = 0, last
    while j < high:
        middle = (j + high) // 2
        j, high = (j, middle) if ends[middle] > start else (middle + 1, high)
    return j


@helper
def _window(values: Floats, ends: Floats, start: float) -> tuple[float, float, float]:
    last = values.size - 1
    j = _first_beyond(ends, last, start)
    share = min(max(start - (ends[j] - 1), 0.0), 1.0) if j < last else 0.0
    half = 0.0
    for i in range(j + 2, last + 1):
        # Each rise counts with the part of the window that lies beyond it.
        beyond = start - (ends[i - 1] - 1)
        if beyond <= 0:
            break
        half += (values[i] / 2 - values[i - 1] / 2) * (beyond / share)
    return values[j], values[min(j + 1, last)] + half + half, share


@kernel
def windows_of_weight(
    tile: Floats, weights: Floats, unit: Floats, starts: Floats, out: Floats
) -> None:
    """Lay each row's values out in their order, each as long as its weight times ``unit``.

    ``out`` is (3, windows, rows). For a window of length 1 from each start it gets the first
    value, the mean of the others, and their share.
    """
    cells = min(tile.shape[1] // 4 + 1, _MOST_CELLS)
    cell_of, picked = np.empty(tile.shape[1], np.int32), np.empty(tile.shape[1] + 1, np.int64)
    before, wanted = np.empty(cells + 2), np.empty(cells + 1, np.int64)
    for s in range(tile.shape[0]):
        row, own = tile[s], weights[s]
        _tally(row, own, cell_of, before)
        if not before[cells] > 0:
            continue
        wanted[:] = 0
        for start in starts[:, s]:
            low = min(start / unit[s], before[cells]) - _SLACK / unit[s]
            high = (max(start, 0.0) + 1 + _SLACK) / unit[s]
            first = _first_beyond(before[1:], cells - 1, low)
            wanted[first : _first_beyond(before[1:], cells - 1, high) + 1] = 1
        n = 0
        for j in range(row.size):
            picked[unsigned(n)] = j
            n += wanted[unsigned(cell_of[j])]
        order = picked[:n][np.argsort(row[picked[:n]], kind="mergesort")]
        ends = np.empty(n)
        for i in range(n):
            before[cell_of[order[i]]] += own[order[i]]
            ends[i] = before[cell_of[order[i]]] * unit[s]
        values = row[order]
        for w in range(starts.shape[0]):
            out[0, w, s], out[1, w, s], out[2, w, s] = _window(values, ends, starts[w, s])
