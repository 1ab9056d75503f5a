"""Series, DataFrames and their GroupBy objects."""

from typing import Any

from pandas.api.typing import Resampler

from robust_accessor._adapters import interface
from robust_accessor._adapters.pandas_objects import upstream
from robust_accessor._adapters.pandas_objects.results import flat as flat
from robust_accessor._rank_tests.containers.for_pandas import PandasComparison
from robust_accessor._regression.containers.for_pandas import PandasRegression, PandasScatter
from robust_accessor._screening.containers.for_pandas import PandasScreening, PandasWindows
from robust_accessor._trend.containers.for_pandas import PandasTrends

MODULE = "pandas"
CONTAINERS: dict[type[interface.Request], Any] = {
    interface.ScreeningRequest: PandasScreening,
    interface.WindowRequest: PandasWindows,
    interface.ComparisonRequest: PandasComparison,
    interface.TrendRequest: PandasTrends,
    interface.RegressionRequest: PandasRegression,
    interface.CovarianceRequest: PandasScatter,
}


def types() -> tuple[type, ...]:
    return (*upstream.TYPES, Resampler)


def run(call: interface.Call[Any], obj: upstream.PandasObject) -> object:
    return call.step(CONTAINERS[type(call.request)](obj, call))
