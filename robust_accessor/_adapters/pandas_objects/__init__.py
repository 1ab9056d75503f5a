"""Series, DataFrames and their GroupBy objects."""

from typing import Any

from pandas.api.typing import Resampler

from robust_accessor._adapters import interface
from robust_accessor._adapters.pandas_objects import upstream

MODULE = "pandas"


def types() -> tuple[type, ...]:
    return (*upstream.TYPES, Resampler)


def run(call: interface.Call[Any], obj: upstream.PandasObject) -> object:
    container_class = interface.load_class(call.request.CONTAINERS.pandas)
    return call.step(container_class(obj, call))
