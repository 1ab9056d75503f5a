"""dask Series, DataFrames and their GroupBy objects. Importing this loads ``dask.dataframe``."""

from typing import Any

from ..._options import current_options
from ..base import Job, Result
from ..columns import ValueColumns
from ..pandas_objects import PandasContainer, group
from . import upstream
from .partitions import Screening
from .shape import Grouping, Shape, pack


def run(job: Job, result: Result, obj: Any, by: Any, columns: Any) -> Any:
    """A lazy frame of what the job gives on the whole of ``obj``."""
    if by is not None:
        obj = group(obj, by)
    grouping, series = None, []
    if not isinstance(obj, upstream.FRAME_TYPES):
        obj, keys, selection, options = upstream.groups(obj)
        series = [key for key in keys if isinstance(key, upstream.FRAME_TYPES)]
        grouping = Grouping.of(keys, series, selection, options)
    shape = Shape(upstream.meta(obj), tuple(map(upstream.meta, series)), grouping)

    # Running the job on no rows checks its arguments, and gives the columns and dtypes to come.
    empty = PandasContainer(shape.opened(shape.packed_meta()), None, columns, by_dtype=True)
    meta = job(empty).iloc[:0]
    values: ValueColumns = empty.columns
    if result != "object" and (needed := shape.needed(values)) is not None:
        return run(job, result, _regrouped(obj[needed], grouping, series), None, columns)
    if series:
        obj = obj.map_partitions(
            pack, *series, meta=shape.packed_meta(), align_dataframes=False, enforce_metadata=False
        )
    screening = Screening(job, shape, values, current_options())
    return upstream.collection(obj, screening, meta, aligned=result != "summary")


def _regrouped(obj: Any, grouping: Grouping | None, series: list[Any]) -> Any:
    return obj if grouping is None else obj.groupby(grouping.keys_with(series), **grouping.options)
