"""Turns labelled objects into batches of plain arrays, and results back into labelled objects."""

import sys
from typing import Any, Protocol

import pandas as pd

from robust_accessor._adapters import dask_frames, pandas_objects, xarray_objects
from robust_accessor._adapters.interface import Call, Request, Scope, ScreeningRequest, Step
from robust_accessor._core.errors import combine_warnings, conversion_hint, type_name


class Library(Protocol):
    """What the ``__init__`` of each library's folder has."""

    MODULE: str

    def types(self) -> tuple[type, ...]:
        """The classes that get ``.robust``. It is called only once ``MODULE`` is imported."""

    def run(self, call: Call[Any], obj: Any) -> object:
        """Do the step on the container that the library's table has for the request."""

    def flat(self, summary: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The labels and the fields of a summary, with a row for each sample."""


LIBRARIES: tuple[Library, ...] = (pandas_objects, xarray_objects, dask_frames)


def library_of(obj: object) -> Library:
    for library in LIBRARIES:
        if library.MODULE in sys.modules and isinstance(obj, library.types()):
            return library
    cure = conversion_hint(obj) or "Wrap plain values in pandas.Series or xarray.DataArray."
    raise TypeError(
        "Expected a Series, DataFrame, DataArray, Dataset or DataTree, or a GroupBy, from pandas, "
        f"xarray or dask, not {type_name(obj)}. {cure}"
    )


def run(step: Step[Any], obj: object, scope: Scope, request: Request | None = None) -> object:
    """The one way from a method to the data."""
    with combine_warnings():
        return library_of(obj).run(Call(step, scope, request or ScreeningRequest()), obj)
