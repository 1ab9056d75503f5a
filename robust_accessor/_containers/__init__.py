"""Turns labelled objects into batches of plain arrays, and results back into labelled objects."""

import sys
from typing import Any, Protocol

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


LIBRARIES: tuple[Library, ...] = (pandas_objects, xarray_objects, dask_frames)


def run(step: Step[Any], obj: object, scope: Scope) -> object:
    """The one way from a method to the data."""
    for library in LIBRARIES:
        if library.MODULE in sys.modules and isinstance(obj, library.types()):
            with warning_once():
                return library.run(step, obj, scope._replace(by_value=step.gives != "summary"))
    raise TypeError(
        "Expected a Series, DataFrame, DataArray or Dataset, or a GroupBy of one, not "
        f"{type(obj).__name__}. Wrap plain values in pandas.Series or xarray.DataArray."
    )
