"""Series, DataFrames and their GroupBy objects."""

from typing import Any

from pandas.api.typing import Resampler

from robust_accessor._containers import interface
from robust_accessor._containers.pandas_objects import upstream
from robust_accessor._containers.pandas_objects.comparison import PandasComparison
from robust_accessor._containers.pandas_objects.models import PandasRegression, PandasScatter
from robust_accessor._containers.pandas_objects.results import flat as flat
from robust_accessor._containers.pandas_objects.screening import PandasScreening, PandasWindows
from robust_accessor._containers.pandas_objects.trends import PandasTrends

MODULE = "pandas"
CONTAINERS: dict[type[interface.Request], Any] = {
    interface.ScreeningRequest: PandasScreening,
    interface.WindowRequest: PandasWindows,
    interface.ComparisonRequest: PandasComparison,
    interface.TrendRequest: PandasTrends,
    interface.RegressionRequest: PandasRegression,
    interface.ScatterRequest: PandasScatter,
}


def types() -> tuple[type, ...]:
    return (*upstream.TYPES, Resampler)


def run(call: interface.Call[Any], obj: upstream.PandasObject) -> object:
    return call.step(CONTAINERS[type(call.request)](obj, call))
