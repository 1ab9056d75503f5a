"""Steps that several features share."""

from dataclasses import dataclass

from robust_accessor._adapters.interface import ExtraAxis, Step, SummaryContainer
from robust_accessor._engine.samples import AnyStatistic


@dataclass(frozen=True)
class SingleStatistic(Step[SummaryContainer]):
    """Computes a statistic that has one field, and shapes the result as ``median()`` would.

    With ``along``, the field is a vector, and the result is shaped like that of ``quantile()``.
    """

    statistic: AnyStatistic
    along: ExtraAxis | None = None

    def __call__(self, data: SummaryContainer) -> object:
        tables = [batch.reduce(self.statistic) for batch in data.batches]
        return data.single_statistic(tables, self.along)
