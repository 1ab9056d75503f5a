"""Turns pandas, xarray and dask objects into plain arrays, and puts the labels back on results.

``run`` is the only way from a public function to the data. It finds the library of the user's
object, and that library builds the container that the request names. ``interface`` defines the
terms. Each library has a folder with the base classes of its containers, and ``common`` holds what
the libraries share.
"""

import sys
from typing import Any, Protocol

from robust_accessor._adapters import dask_frames, pandas_objects, xarray_objects
from robust_accessor._adapters.interface import Call, Request, Scope, Step, ValuesRequest
from robust_accessor._core.errors import combine_warnings, conversion_hint, type_name


class Library(Protocol):
    """The interface of the package for one library, such as ``pandas_objects``."""

    #: The library's own module, such as "dask.dataframe".
    MODULE: str

    def types(self) -> tuple[type, ...]:
        """Return the classes that get ``.robust``. Call this only after ``MODULE`` is imported."""

    def run(self, call: Call[Any], obj: Any) -> object:
        """Build the container that the request names, and run the step on it."""


LIBRARIES: tuple[Library, ...] = (pandas_objects, xarray_objects, dask_frames)


def library_of(obj: object) -> Library:
    for library in LIBRARIES:
        if library.MODULE in sys.modules and isinstance(obj, library.types()):
            return library
    hint = conversion_hint(obj) or "Wrap a list or an array in pandas.Series or xarray.DataArray."
    raise TypeError(
        "Expected a Series, DataFrame, DataArray, Dataset, DataTree or GroupBy from pandas, "
        f"xarray or dask, not {type_name(obj)}. {hint}"
    )


def run(step: Step[Any], obj: object, scope: Scope, request: Request | None = None) -> object:
    """Run a step on the user's object, and give at most one warning of each category."""
    with combine_warnings():
        return library_of(obj).run(Call(step, scope, request or ValuesRequest()), obj)
