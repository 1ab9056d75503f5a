"""What ``trend`` does with a container: it fits each sample, warns, and labels the results."""

from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np

from robust_accessor._adapters.common.times import DATES_FROM_NUMBERS_HINT, DAY
from robust_accessor._adapters.interface import Step, XKind
from robust_accessor._engine.diagnostics import report_diagnostics
from robust_accessor._trend.request import SlopePeriod, TrendContainer
from robust_accessor._trend.statistics.trend import PUBLIC_SCHEMA, Trend
from robust_accessor._trend.warnings import warn_about_trends


@dataclass(frozen=True)
class FitTrend(Step[TrendContainer]):
    """Computes the statistic ``Trend`` of each sample."""

    confidence: float
    #: None if the user did not pass ``per``.
    per: SlopePeriod | None
    joint_intercept: bool
    ar1: bool
    has_season: bool

    def __call__(self, data: TrendContainer) -> object:
        check_autocorrelation = data.x_kind == "dates" and not self.ar1
        statistic = Trend(
            confidence=self.confidence,
            per=self._period_in_x_units(data.x_kind),
            joint_intercept=self.joint_intercept,
            ar1=self.ar1,
            check_autocorrelation=check_autocorrelation,
        )
        tables = [batch.reduce(statistic) for batch in data.batches]

        if self.has_season or data.may_restart or check_autocorrelation:
            # The groups of a dask frame are not counted yet, so its shapes contain NaN.
            n_samples = int(np.nansum([prod(table.sample_shape) for table in tables]))
            reporter = partial(warn_about_trends, n_samples=n_samples, may_restart=data.may_restart)
            tables = report_diagnostics(tables, reporter)
        return data.summary(PUBLIC_SCHEMA, tables)

    def _period_in_x_units(self, x_kind: XKind) -> float:
        """Return the change in x that a slope is for. Dates and durations are in microseconds."""
        if x_kind != "numbers":
            return DAY if self.per is None else self.per.microseconds
        if self.per is not None:
            raise TypeError(
                "per= can be used only if x holds dates or durations, but x holds plain numbers. "
                "Remove per= to get the slope per unit of x, or pass dates as x=. "
                f"{DATES_FROM_NUMBERS_HINT}"
            )
        return 1
