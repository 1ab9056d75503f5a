"""What ``esd_test`` does with a container. The other estimators use ``SingleStatistic``."""

from dataclasses import dataclass

from robust_accessor._adapters.interface import Step, ValuesContainer
from robust_accessor._engine.diagnostics import report_diagnostics
from robust_accessor._estimators.statistics import esd
from robust_accessor._estimators.warnings import warn_if_mostly_constant


@dataclass(frozen=True)
class EsdTest(Step[ValuesContainer]):
    statistic: esd.Esd

    def __call__(self, data: ValuesContainer) -> object:
        tables = [batch.reduce(self.statistic) for batch in data.batches]
        tables = report_diagnostics(tables, warn_if_mostly_constant, data.sample_labels)
        return data.summary(esd.PUBLIC_SCHEMA, tables)
