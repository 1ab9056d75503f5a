"""What ``trend`` needs from the user's object, and the containers that provide it."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

from robust_accessor._adapters.interface import Containers, SummaryContainer, XKind, date_column_of
from robust_accessor._rank_tests.request import ComparisonRequest


class SlopePeriod(NamedTuple):
    """The span of time that a slope is for."""

    microseconds: float
    #: The span as it is written in the units of a slope, such as "day" or "10 year".
    label: str
    #: Whether the span is a number of calendar years. The dates of other calendars, such as one
    #: of 360 days, are then stretched so that their year has the Gregorian length.
    in_years: bool


@dataclass(frozen=True, kw_only=True)
class TrendRequest(ComparisonRequest):
    """Asks for the values, each with its x and any season.

    The inherited field ``other`` holds the argument ``x``. Unlike in a comparison, it may refer to
    dates, and None stands for the object's own index or coordinate.
    """

    CONTAINERS: ClassVar[Containers] = Containers(
        "robust_accessor._trend.containers.for_pandas:PandasTrends",
        "robust_accessor._trend.containers.for_xarray:XarrayTrends",
        "robust_accessor._trend.containers.for_dask:DaskTrends",
    )
    AUXILIARY_ARGUMENTS = ("season",)
    ROW_ARGUMENTS = ("other", "season")

    season: Any
    per: SlopePeriod

    def row_arguments(self) -> list[Any]:
        # A season such as "time.month" needs the column "time".
        return super().row_arguments() + date_column_of(self.season)


class TrendContainer(SummaryContainer, Protocol):
    """Serves a ``TrendRequest``. Each batch has the columns y, x and, if requested, the season.

    The statistic receives dates and durations as microseconds.
    """

    x_kind: XKind
    #: Whether x defaults to row numbers that may start again from 0, as after ``pd.concat``.
    may_restart: bool
