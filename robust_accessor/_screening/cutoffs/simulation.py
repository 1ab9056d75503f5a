"""The simulation of Ahmadi and Sarmad (2009), in seeded batches. It reads no table.

A cutoff is counted in MADs until the end, when d is known, so one pass gives d and the curves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, pi, sqrt

import numpy as np
from scipy.special import ndtr, ndtri

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Floats
from robust_accessor._engine.batch import SCORE_PARAMETERS
from robust_accessor._engine.eager.eager_batch import EagerBatch
from robust_accessor._engine.eager.threads import map_in_threads, split_range
from robust_accessor._screening.cutoffs.minimax import GRID, STEP, Totals
from robust_accessor._screening.kernels.badness import add_badness_steps
from robust_accessor._screening.statistics.scores import Score

#: Batches are summed in so many blocks, each of which the jackknife leaves out in turn.
BLOCKS = 20
_BATCH_VALUES = 200_000
#: Batches that are under way or waiting to be added up, and the values that threads may hold.
_WAVE, _HELD_VALUES = 256, 3_000_000


def _slash_tail(x: Floats | float) -> Floats:
    """P(S > x) for the slash distribution and x > 0."""
    return ndtr(-x) - np.expm1(-0.5 * x * x) / (sqrt(2 * pi) * x)


def _draw_slash(rng: np.random.Generator, rows: int, n: int, limit: float) -> Floats:
    """Sorted rows of a normal over a uniform, drawn again where beyond the limit."""

    def draw(size: int) -> Floats:
        return rng.standard_normal(size) / (1 - rng.random(size))

    values = draw(rows * n)
    beyond = np.flatnonzero(np.abs(values) >= limit)
    while beyond.size:
        values[beyond] = draw(beyond.size)
        beyond = beyond[np.abs(values[beyond]) >= limit]
    return np.sort(values.reshape(rows, n))


def _paired_normal(slash: Floats, limit: float) -> Floats:
    """The normal values at the same quantiles. The map rises, so the rows stay sorted."""
    cut = _slash_tail(limit)
    tail = (_slash_tail(np.maximum(np.abs(slash), 1e-300)) - cut) / (1 - 2 * cut)
    return np.copysign(ndtri(np.maximum(tail, 1e-300)), slash)


def _curve(tile: Floats) -> tuple[Floats, float]:
    """The total of the squared means at each cutoff of the grid, and that of the MADs."""
    parameters = EagerBatch.of(tile, (1,), None).reduce(Score("inf", False))
    if not isinstance(parameters, ResultTable):
        parameters = ResultTable(SCORE_PARAMETERS, parameters)
    median = parameters["center"][0]
    mad = parameters["divisor"][0]
    steps = np.zeros(GRID.size)
    add_badness_steps(tile, median, mad, STEP, steps)
    return steps.cumsum(), float(mad.sum())


@dataclass(frozen=True)
class Simulation:
    n: int
    samples: int
    seed: int
    truncate: float

    def _batch(self, span: tuple[int, int]) -> Totals:
        # A batch has its own stream, so that the threads have no say in the result.
        rng, rows = np.random.default_rng([self.seed, self.n, span[0]]), span[1] - span[0]
        slash = _draw_slash(rng, rows, self.n, self.truncate)
        normal, mads = _curve(_paired_normal(slash, self.truncate))
        fresh = _draw_slash(rng, rows, self.n, self.truncate)
        return Totals(rows, mads, normal, _curve(slash)[0], _curve(fresh)[0])

    def run(self, threads: int, advance: Callable[[int], object]) -> list[Totals]:
        """The totals of each block. ``advance`` is told of the samples as they are done."""
        rows = max(1, min(_BATCH_VALUES // self.n, self.samples // BLOCKS))
        threads = max(1, min(threads, _HELD_VALUES // (rows * self.n)))
        wave = BLOCKS * ceil(min(_WAVE, 8 * threads) / BLOCKS) * rows
        blocks = [Totals.nothing()] * BLOCKS
        for start in range(0, self.samples, wave):
            stop = min(start + wave, self.samples)
            batches = [(start + a, start + b) for a, b in split_range(stop - start, rows)]
            for place, totals in enumerate(map_in_threads(self._batch, batches, threads)):
                blocks[place % BLOCKS] = Totals.pool([blocks[place % BLOCKS], totals])
            advance(stop - start)
        return blocks
