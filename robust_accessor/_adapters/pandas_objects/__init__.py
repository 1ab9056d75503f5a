"""The adapter for Series, DataFrames and their GroupBy objects.

This package implements ``_adapters.Library``. Its modules, in the order in which a call uses them:

- ``samples`` and ``values_container`` have the base classes of the containers.
- ``upstream`` reads the groups from a GroupBy, and ``keys`` does that faster for large tables.
- ``values`` chooses the numeric columns, and reads them as arrays.
- ``arguments`` resolves arguments that name a column or go with the rows, such as ``weights``.
- ``results`` labels results for each sample, and ``value_results`` labels those for each value.
"""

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
