"""Turns labelled objects into batches of plain arrays, and results back into labelled objects."""

import sys
from typing import Any, Protocol

import pandas as pd

from .._errors import warning_once
from . import dask_frames, pandas_objects, xarray_objects
from .interface import Scope, Step


class Library(Protocol):
    """What the ``__init__`` of each library's folder has."""

    MODULE: str

    def types(self) -> tuple[type, ...]:
        """The classes that get ``.robust``. It is called only once ``MODULE`` is imported."""

    def run(self, step: Step[Any], obj: Any, scope: Scope) -> object:
        """Do the step on the container that the scope calls for."""

    def flat(self, summary: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The labels and the fields of a summary, with a row for each sample."""


LIBRARIES: tuple[Library, ...] = (pandas_objects, xarray_objects, dask_frames)


def library_of(obj: object) -> Library:
    for library in LIBRARIES:
        if library.MODULE in sys.modules and isinstance(obj, library.types()):
            return library
    raise TypeError(
        "Expected a Series, DataFrame, DataArray, Dataset or DataTree, or a GroupBy, not "
        f"{type(obj).__name__}. Wrap plain values in pandas.Series or xarray.DataArray."
    )


def run(step: Step[Any], obj: object, scope: Scope) -> object:
    """The one way from a method to the data."""
    with warning_once():
        return library_of(obj).run(step, obj, scope._replace(by_value=step.gives != "summary"))
