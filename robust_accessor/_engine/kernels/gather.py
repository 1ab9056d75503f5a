"""Copy samples out of their array into a tile: one float64 row for each sample.

Whatever is not finite, and the padding after a short sample, becomes +inf in the tile.
It then sorts last and lies outside every finite interval.
"""

import numpy as np

from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine.kernels.instructions import prefetch
from robust_accessor._engine.kernels.jit import helper, kernel, unsigned

#: Values taken from one sample before turning to its neighbour, which shares their cache lines.
_RUN = 8
#: How far down the samples loads are started. The processor does not foresee such strides.
_AHEAD = 16
#: Samples that are finished together, so that their part of the tile stays in the cache.
_TOGETHER = 1024


@helper
def _finite(x: float) -> float:
    return x if abs(x) < np.inf else np.inf


@kernel
def gather(flat: Numbers, first: Ints, stride: int, size: Ints, tile: Floats) -> bool:
    """Fill row ``s`` with the first ``size[s]`` values of ``flat[first[s]::stride]``.

    Returns whether any of them was infinite.
    """
    (rows, width), infinite = tile.shape, False
    for top in range(0, rows, _TOGETHER):
        bottom, done = min(top + _TOGETHER, rows), 0
        if stride > 1:
            done = width
            for s in range(top, bottom):
                done = min(done, size[unsigned(s)] & -_RUN)
            for start in range(0, done, _RUN):
                for s in range(top, bottom):
                    base = first[unsigned(s)] + start * stride
                    prefetch(flat, base + (_AHEAD + s % _RUN) * stride)
                    for j in range(_RUN):
                        x = np.float64(flat[unsigned(base + j * stride)])
                        tile[unsigned(s), unsigned(start + j)] = _finite(x)
                        infinite |= abs(x) == np.inf
        for s in range(top, bottom):
            base, n = first[unsigned(s)], size[unsigned(s)]
            if stride == 1:
                for j in range(n):
                    x = np.float64(flat[unsigned(base + j)])
                    tile[unsigned(s), j] = _finite(x)
                    infinite |= abs(x) == np.inf
            else:
                for j in range(done, n):
                    x = np.float64(flat[unsigned(base + j * stride)])
                    tile[unsigned(s), unsigned(j)] = _finite(x)
                    infinite |= abs(x) == np.inf
            for j in range(n, width):
                tile[unsigned(s), unsigned(j)] = np.inf
    return infinite


@kernel
def count_infinite(flat: Numbers, first: Ints, stride: int, size: Ints, out: Ints) -> None:
    """Add the number of infinite values among those that ``gather`` takes for each row."""
    for top in range(0, size.size, _TOGETHER):
        bottom = min(top + _TOGETHER, size.size)
        longest = 0
        for s in range(top, bottom):
            longest = max(longest, size[s])
        run = _RUN if stride > 1 else max(longest, 1)
        for start in range(0, longest, run):
            for s in range(top, bottom):
                n = 0
                for j in range(start, min(start + run, size[s])):
                    n += int(abs(np.float64(flat[unsigned(first[s] + j * stride)])) == np.inf)
                out[s] += n
