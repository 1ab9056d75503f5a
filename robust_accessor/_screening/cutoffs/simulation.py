"""The simulation of Ahmadi and Sarmad (2009), which ``calibrate`` runs.

It draws samples from the normal distribution and from the slash distribution, which is a normal
divided by a uniform. For each cutoff of a grid, it sums the squared means of the retained values.
``minimax.py`` then finds the best cutoff. The simulation uses none of the tabulated constants.

The grid is in MADs, and is converted to modified Z scores only at the end, when d is known. So a
single pass gives both d and the curves. Here d is the mean MAD of the normal samples.

The samples are simulated in *batches*, each in one thread. A *wave* is a set of batches that are
started together. Their totals are added to *blocks*, which the jackknife leaves out in turn.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, pi, sqrt

import numpy as np
from scipy.special import ndtr, ndtri

from robust_accessor._core.types import Floats
from robust_accessor._engine.eager.eager_batch import EagerBatch
from robust_accessor._engine.eager.threads import map_in_threads, split_range
from robust_accessor._screening.cutoffs.minimax import GRID, GRID_STEP, Totals, add_totals
from robust_accessor._screening.kernels.badness import add_badness_increments
from robust_accessor._screening.statistics.scores import Score

_N_BLOCKS = 20
_VALUES_PER_BATCH = 200_000
# These two limit the memory that waiting totals and running batches take.
_MAX_BATCHES_PER_WAVE = 256
_MAX_VALUES_IN_THREADS = 3_000_000


@dataclass(frozen=True)
class Simulation:
    """Simulates ``n_samples`` samples of size ``n``, with slash values cut off at ``truncate``."""

    n: int
    n_samples: int
    seed: int
    truncate: float

    def run(self, threads: int, on_progress: Callable[[int], object]) -> list[Totals]:
        """Return the totals of each block. ``on_progress`` gets each number of finished samples."""
        batch_size = max(1, min(_VALUES_PER_BATCH // self.n, self.n_samples // _N_BLOCKS))
        threads = max(1, min(threads, _MAX_VALUES_IN_THREADS // (batch_size * self.n)))
        # A wave has the same number of batches for each block. So the block of a batch does not
        # depend on the size of the waves, and therefore not on the number of threads.
        batches_per_block = ceil(min(_MAX_BATCHES_PER_WAVE, 8 * threads) / _N_BLOCKS)
        wave_size = _N_BLOCKS * batches_per_block * batch_size

        blocks = [Totals.zeros()] * _N_BLOCKS
        for wave_start in range(0, self.n_samples, wave_size):
            n_in_wave = min(wave_size, self.n_samples - wave_start)
            spans = [
                (wave_start + start, wave_start + stop)
                for start, stop in split_range(n_in_wave, batch_size)
            ]
            for number, totals in enumerate(map_in_threads(self._run_batch, spans, threads)):
                block = number % _N_BLOCKS
                blocks[block] = add_totals([blocks[block], totals])
            on_progress(n_in_wave)
        return blocks

    def _run_batch(self, span: tuple[int, int]) -> Totals:
        start, stop = span
        n_samples = stop - start
        # Each batch has its own random stream, so the threads cannot change the result.
        rng = np.random.default_rng([self.seed, self.n, start])

        slash = _draw_slash(rng, n_samples, self.n, self.truncate)
        normal_curve, total_mad = _sum_squared_means(_paired_normal(slash, self.truncate))
        fresh_slash = _draw_slash(rng, n_samples, self.n, self.truncate)
        slash_curve, _ = _sum_squared_means(slash)
        fresh_curve, _ = _sum_squared_means(fresh_slash)
        return Totals(n_samples, total_mad, normal_curve, slash_curve, fresh_curve)


def _draw_slash(rng: np.random.Generator, n_samples: int, n: int, limit: float) -> Floats:
    """Return (n_samples, n) slash values between -limit and limit, with each row sorted."""

    def draw(size: int) -> Floats:
        # ``random`` can return 0 but not 1, so the divisor is never 0.
        return rng.standard_normal(size) / (1 - rng.random(size))

    values = draw(n_samples * n)
    rejected = np.flatnonzero(np.abs(values) >= limit)
    while rejected.size:
        values[rejected] = draw(rejected.size)
        rejected = rejected[np.abs(values[rejected]) >= limit]
    return np.sort(values.reshape(n_samples, n))


def _paired_normal(slash: Floats, limit: float) -> Floats:
    """Return the normal values at the same quantiles as some truncated slash values.

    The two distributions thus share their random numbers. The mapping is increasing, so sorted
    rows stay sorted.
    """
    truncated_tail = _slash_sf(limit)
    # The floors of 1e-300 avoid a division by zero and an infinite quantile.
    tail = _slash_sf(np.maximum(np.abs(slash), 1e-300))
    tail = (tail - truncated_tail) / (1 - 2 * truncated_tail)
    return np.copysign(ndtri(np.maximum(tail, 1e-300)), slash)


def _slash_sf(x: Floats | float) -> Floats:
    """Return the probability that a slash value exceeds x, for x > 0."""
    return ndtr(-x) - np.expm1(-0.5 * x * x) / (sqrt(2 * pi) * x)


def _sum_squared_means(tile: Floats) -> tuple[Floats, float]:
    """Return two sums over sorted rows: the squared retained mean at each cutoff, and the MAD."""
    batch = EagerBatch.of(tile, (1,), None)
    parameters = batch.reduce(Score(zero_mad="inf", small_sample=False))
    # The batch has a single group.
    median = parameters["center"][0]
    mad = parameters["divisor"][0]

    increments = np.zeros(GRID.size)
    add_badness_increments(tile, median, mad, GRID_STEP, increments)
    return increments.cumsum(), float(mad.sum())
