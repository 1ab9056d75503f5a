"""Copy samples out of their array into a tile: one float64 row for each sample.

Whatever is not finite, and the padding after a short sample, becomes +inf in the tile.
It then sorts last and lies outside every finite interval.
"""

import numpy as np

from .._types import Floats, Ints, Numbers
from .jit import at, kernel

#: Values taken from one sample before turning to its neighbour, which shares their cache lines.
_RUN = 16


@kernel
def gather_strided(flat: Numbers, first: Ints, stride: int, tile: Floats) -> None:
    """Fill row ``s`` with ``flat[first[s]::stride]``."""
    rows, width = tile.shape
    if stride == 1:
        for s in range(rows):
            base = first[s]
            for j in range(width):
                x = np.float64(flat[at(base + j)])
                tile[s, j] = x if abs(x) < np.inf else np.inf
        return
    for start in range(0, width, _RUN):
        stop = min(start + _RUN, width)
        for s in range(rows):
            base = first[s]
            for j in range(start, stop):
                x = np.float64(flat[at(base + j * stride)])
                tile[s, at(j)] = x if abs(x) < np.inf else np.inf


@kernel
def gather_members(
    flat: Numbers, first: Ints, stride: int, members: Ints, start: Ints, size: Ints, tile: Floats
) -> None:
    """Fill row ``s`` with those of ``flat[first[s]::stride]`` that its run of members names."""
    rows, width = tile.shape
    for s in range(rows):
        base, offset, n = first[s], start[s], size[s]
        for j in range(n):
            x = np.float64(flat[at(base + np.int64(members[at(offset + j)]) * stride)])
            tile[s, j] = x if abs(x) < np.inf else np.inf
        for j in range(n, width):
            tile[s, at(j)] = np.inf
