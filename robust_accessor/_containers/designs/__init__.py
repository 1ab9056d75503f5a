"""From a labelled object to the response, terms and weights of its fits, and back."""

from collections.abc import Callable
from typing import Any, Protocol

from ..._statistics.regression.models import Model
from .. import is_dask_frame, refuse_dim, unsupported
from ..common.models import Request
from ..pandas_objects import upstream
from ..pandas_objects.regression import PandasFits
from ..xarray_objects.regression import XarrayFits


class Fits(Protocol):
    def run(self, model: Model) -> Any:
        """The model's result under the labels of the object."""

    def each(self, model: Model, check: Callable[[int], None]) -> list[tuple[str, Any]]:
        """Each fit's name and its rows as a DataFrame. ``check`` first sees how many there are."""


def fits(request: Request, obj: Any, by: Any, dim: Any, by_row: bool) -> Fits:
    if isinstance(obj, upstream.XARRAY_TYPES):
        return XarrayFits(request, obj, by, dim)
    if is_dask_frame(obj):
        raise TypeError(
            "A fit needs its rows in memory, and this is a dask frame. Call compute() on the "
            "columns of the model first, or use map_partitions if no group spans partitions."
        )
    if not isinstance(obj, upstream.PANDAS_TYPES):
        raise unsupported(obj)
    refuse_dim(dim)
    return PandasFits(request, obj, by, unobserved=not by_row)
