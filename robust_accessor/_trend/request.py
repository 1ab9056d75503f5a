"""TODO: say what this module is for."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

from robust_accessor._adapters.interface import Containers, SummaryContainer, XKind, date_column_of
from robust_accessor._rank_tests.request import ComparisonRequest


class SlopePeriod(NamedTuple):
    """The span of time that a slope is for."""

    microseconds: float
    words: str
    in_years: bool  # Dates are then stretched, so that any calendar's year is the usual one.


@dataclass(frozen=True, kw_only=True)
class TrendRequest(ComparisonRequest):
    """``other`` is what it runs along: dates too, and the object's own labels if none is given."""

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
        return super().row_arguments() + date_column_of(self.season)


class TrendContainer(SummaryContainer, Protocol):
    """Values with their x and any season. A slope is for a microsecond of dates or durations."""

    x_kind: XKind
    #: No x was given, and the labels are row numbers that may start again.
    may_restart: bool
