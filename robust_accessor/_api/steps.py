"""The step that several features share: one number for each sample."""

from dataclasses import dataclass

from robust_accessor._adapters.interface import ExtraAxis, Step, SummaryContainer
from robust_accessor._engine.samples import AnyStatistic


@dataclass(frozen=True)
class SingleStatistic(Step[SummaryContainer]):
    """A statistic of one field, shaped as ``median`` is, or ``quantile``."""

    statistic: AnyStatistic
    along: ExtraAxis | None = None

    def __call__(self, data: SummaryContainer) -> object:
        tables = [batch.reduce(self.statistic) for batch in data.batches]
        return data.single_statistic(tables, self.along)
