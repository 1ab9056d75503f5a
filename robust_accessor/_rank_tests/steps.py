"""What a rank test or a correlation does with a container."""

from dataclasses import dataclass
from functools import partial

from robust_accessor._adapters.interface import Step, SummaryContainer
from robust_accessor._engine.diagnostics import report_diagnostics
from robust_accessor._rank_tests.statistics.hypothesis_test import HypothesisTest
from robust_accessor._rank_tests.warnings import warn_about_test


@dataclass(frozen=True)
class RunTest(Step[SummaryContainer]):
    """Runs a test on every sample, reports its diagnostics, and labels its public fields."""

    test: HypothesisTest

    def __call__(self, data: SummaryContainer) -> object:
        tables = [batch.reduce(self.test) for batch in data.batches]
        if self.test.diagnostics:
            tables = report_diagnostics(tables, partial(warn_about_test, self.test.diagnostics))
        return data.summary(self.test.public_schema, tables)
