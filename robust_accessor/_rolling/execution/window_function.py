"""The function that rolling methods pass to the engine's ``map_overlap``."""

from dataclasses import dataclass

import numpy as np

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Bools
from robust_accessor._engine.eager.eager_batch import EagerBatch
from robust_accessor._engine.eager.window_index import WindowIndex
from robust_accessor._engine.windows import FirstPass, WindowResult
from robust_accessor._rolling.execution.executor import RollingExecutor
from robust_accessor._rolling.operations import WindowOperation
from robust_accessor._rolling.statistics.moving import MovingResidual, MovingStatistic


@dataclass(frozen=True)
class RollingFunction:
    """A ``WindowFunction`` that computes a statistic of each window, and applies an operation."""

    statistic: MovingStatistic
    operation: WindowOperation

    @property
    def name(self) -> str:
        return self.operation.value

    @property
    def depth(self) -> int:
        return self.operation.depth

    @property
    def lists_flagged(self) -> bool:
        return self.operation.lists_outliers

    @property
    def first_pass(self) -> FirstPass | None:
        series_spread = self.statistic.series_spread
        if series_spread is None:
            return None
        residuals = RollingFunction(MovingResidual(), WindowOperation.RESIDUAL)
        return FirstPass(residuals, series_spread)

    def result_dtype(self, dtype: np.dtype[np.generic]) -> np.dtype[np.generic]:
        return self.operation.result_dtype(dtype)

    def __call__(
        self,
        batch: EagerBatch,
        index: WindowIndex,
        first_pass_table: ResultTable | None,
        own_rows: Bools | None,
    ) -> WindowResult:
        executor = RollingExecutor(
            self.statistic, self.operation, batch, index, first_pass_table, own_rows
        )
        return executor.run()
