"""Series, DataFrames and their GroupBy objects."""

from typing import Any

from pandas.api.typing import Resampler

from .. import interface
from . import upstream
from .comparison import PandasComparison
from .models import PandasRegression, PandasScatter
from .results import flat as flat
from .screening import PandasScreening, PandasWindows
from .trends import PandasTrends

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
