"""Turns labelled objects into batches of plain arrays, and results back into labelled objects."""

import sys
from typing import Any, Protocol

from robust_accessor._adapters import dask_frames, pandas_objects, xarray_objects
from robust_accessor._adapters.interface import Call, Request, Scope, Step, ValuesRequest
from robust_accessor._core.errors import combine_warnings, conversion_hint, type_name


class Library(Protocol):
    """What the ``__init__`` of each library's folder has."""

    MODULE: str

    def types(self) -> tuple[type, ...]:
        """The classes that get ``.robust``. It is called only once ``MODULE`` is imported."""

    def run(self, call: Call[Any], obj: Any) -> object:
        """Do the step on the container that the library's table has for the request."""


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
        return library_of(obj).run(Call(step, scope, request or ValuesRequest()), obj)
