"""The function that rolling methods pass to the engine's ``map_overlap``."""

from dataclasses import dataclass

import numpy as np

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Bools, Floats, Numbers
from robust_accessor._engine.batch import Batch, Operation
from robust_accessor._engine.eager.eager_batch import EagerBatch
from robust_accessor._engine.eager.window_index import WindowIndex
from robust_accessor._engine.legacy import as_table, unnamed
from robust_accessor._engine.missing import decode_missing
from robust_accessor._engine.windows import FirstPass, Timeline, WindowResult
from robust_accessor._rolling.execution.executor import RollingExecutor
from robust_accessor._rolling.operations import PICKS, MovingOp, Trace, depth_of, result_dtype
from robust_accessor._rolling.statistics.moving import MovingStatistic, Residual


@dataclass(frozen=True)
class RollingFunction:
    """A ``WindowFunction`` that computes a statistic of each window, and applies an operation."""

    statistic: MovingStatistic
    op: MovingOp

    @property
    def name(self) -> str:
        return self.op

    @property
    def depth(self) -> int:
        return depth_of(self.op)

    @property
    def lists_flagged(self) -> bool:
        return self.op in PICKS

    @property
    def first_pass(self) -> FirstPass | None:
        if self.statistic.series is None:
            return None
        return FirstPass(RollingFunction(Residual(), "floats"), self.statistic.series)

    def result_dtype(self, dtype: np.dtype[np.generic]) -> np.dtype[np.generic]:
        return result_dtype(self.op, dtype)

    def __call__(
        self,
        batch: EagerBatch,
        index: WindowIndex,
        first_pass_table: ResultTable | None,
        own_rows: Bools | None,
    ) -> WindowResult:
        def transform(op: Operation, row: Numbers, table: Floats) -> Numbers:
            each_value = EagerBatch.of(row, (0,), None, fill=batch.fill)
            return each_value.transform(op, as_table(table[:, np.newaxis]))

        layout = batch.layout
        executor = RollingExecutor(layout.arrange(batch.given), index, batch.fill, transform)
        spreads = None if first_pass_table is None else layout.pack_table(first_pass_table.array)
        out, tally, fences = executor.slide(
            self.statistic, self.op, batch.threads, own_rows, spreads
        )
        diagnostics = unnamed(layout.unpack_table(tally))
        return WindowResult(layout.unpack(out), list(map(layout.unpack, fences)), diagnostics)


def traces(any_batch: Batch, statistic: MovingStatistic, timeline: Timeline) -> list[Trace]:
    """Each sample with its moving fence, in the order of a table. Lazy values are computed."""
    batch = any_batch.in_memory()
    index = batch.window_index(timeline)
    lower, upper = RollingFunction(statistic, "first"), RollingFunction(statistic, "second")
    spreads = batch.run_first_pass(lower, index)
    bounds = (side(batch, index, spreads, None).values for side in (lower, upper))
    arrays = np.stack(
        [decode_missing(batch.given, batch.fill), *map(decode_missing, bounds)], dtype=np.float64
    )
    arrays = np.moveaxis(arrays, batch.layout.reduced_axes[0] + 1, -1)
    groups = np.split(np.arange(arrays.shape[-1])[index.rows(0, index.size)], index.ends)[:-1]
    others = list(np.ndindex(arrays.shape[1:-1]))
    return [Trace(rows, *arrays[:, *at][:, rows]) for rows in groups for at in others]
