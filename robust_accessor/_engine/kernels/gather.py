"""Copies samples out of the user's array into a tile, which has one row for each sample.

Every value that is not finite becomes +inf in the tile, as does the padding after a short sample.
Such an entry sorts last and lies outside every finite interval, so it needs no special case later.

If the values of a sample are not adjacent in memory, the copy is a transpose. Each cache line then
holds one value from each of several neighbouring samples. So the kernels take a short run of values
from one sample, and then the same run from its neighbours while those lines are still in the cache.
The sizes below are heuristics, which affect only the speed.
"""

import numpy as np

from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine.kernels.instructions import prefetch, unsigned
from robust_accessor._engine.kernels.jit import helper, kernel

#: The number of values that are taken from one sample before turning to the next sample.
_RUN = 8
#: How many values ahead a sample is prefetched. The processor does not predict such long strides.
_PREFETCH_VALUES = 16
#: The number of samples that are finished together, so that their rows stay in the cache.
_SAMPLES_TOGETHER = 1024


@helper
def _finite_or_inf(value: float) -> float:
    return value if abs(value) < np.inf else np.inf


@kernel
def gather(flat: Numbers, starts: Ints, stride: int, sizes: Ints, tile: Floats) -> bool:
    """Fill row ``i`` of the tile with the first ``sizes[i]`` values of ``flat[starts[i]::stride]``.

    Return whether any of those values was infinite.
    """
    n_samples, width = tile.shape
    has_infinite = False
    for first_sample in range(0, n_samples, _SAMPLES_TOGETHER):
        stop_sample = min(first_sample + _SAMPLES_TOGETHER, n_samples)

        # Transpose the whole runs that all of these samples have.
        n_transposed = 0
        if stride > 1:
            n_transposed = width
            for sample in range(first_sample, stop_sample):
                n_in_runs = sizes[unsigned(sample)] & -_RUN  # Round down to a multiple of _RUN.
                n_transposed = min(n_transposed, n_in_runs)
            for column in range(0, n_transposed, _RUN):
                for sample in range(first_sample, stop_sample):
                    start = starts[unsigned(sample)] + column * stride
                    # Neighbours share cache lines, so each prefetches another value of a later run.
                    prefetch(flat, start + (_PREFETCH_VALUES + sample % _RUN) * stride)
                    for j in range(_RUN):
                        value = np.float64(flat[unsigned(start + j * stride)])
                        tile[unsigned(sample), unsigned(column + j)] = _finite_or_inf(value)
                        has_infinite |= abs(value) == np.inf

        # Copy the remaining values one sample at a time, and pad each row.
        for sample in range(first_sample, stop_sample):
            start = starts[unsigned(sample)]
            size = sizes[unsigned(sample)]
            if stride == 1:
                # This case has its own loop so that the compiler can use vector loads.
                for j in range(size):
                    value = np.float64(flat[unsigned(start + j)])
                    tile[unsigned(sample), j] = _finite_or_inf(value)
                    has_infinite |= abs(value) == np.inf
            else:
                for j in range(n_transposed, size):
                    value = np.float64(flat[unsigned(start + j * stride)])
                    tile[unsigned(sample), unsigned(j)] = _finite_or_inf(value)
                    has_infinite |= abs(value) == np.inf
            for j in range(size, width):
                tile[unsigned(sample), unsigned(j)] = np.inf
    return has_infinite


@kernel
def count_infinite(flat: Numbers, starts: Ints, stride: int, sizes: Ints, out: Ints) -> None:
    """Add to ``out`` the number of infinite values in each sample, as ``gather`` locates them."""
    for first_sample in range(0, sizes.size, _SAMPLES_TOGETHER):
        stop_sample = min(first_sample + _SAMPLES_TOGETHER, sizes.size)
        max_size = 0
        for sample in range(first_sample, stop_sample):
            max_size = max(max_size, sizes[sample])

        # A contiguous sample is read in a single run.
        run_length = _RUN if stride > 1 else max(max_size, 1)
        for column in range(0, max_size, run_length):
            for sample in range(first_sample, stop_sample):
                n_infinite = 0
                for j in range(column, min(column + run_length, sizes[sample])):
                    value = np.float64(flat[unsigned(starts[sample] + j * stride)])
                    n_infinite += int(abs(value) == np.inf)
                out[sample] += n_infinite
