"""dask Series, DataFrames and their GroupBy objects. Importing this loads ``dask.dataframe``."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import dask
import numpy as np

from ..._options import current_options
from ..interface import Job, Result, Scope
from ..pandas_objects.comparison import PandasComparison
from ..pandas_objects.samples import PandasSamples
from ..pandas_objects.screening import PandasScreening
from . import upstream
from .comparison import ComparisonCall
from .samples import DaskSamples
from .screening import Call


def run(job: Job, result: Result, obj: Any, scope: Scope) -> Any:
    """A lazy frame of what the job gives on the whole of ``obj``."""
    frame, other, second = DaskSamples.of(obj, scope.by), None, scope.second
    left_out = second.names if second else ()
    if second and second.kind == "independent" and not second.is_name:
        other = frame.alike(second.other)
        second = replace(second, other=other.empty())
    elif second and second.kind != "columns":
        frame = frame.beside(second)
        second = replace(second, other=upstream.meta(frame.partner))
        if second.kind == "independent":  # Two columns stand side by side, as pairs do.
            second = replace(second, kind="paired")
    if scope.joint_by is not None:
        frame = frame.with_fits(scope.joint_by)
    if result != "summary":
        frame = frame.observed()
    scope = replace(scope, by=None, second=second)

    # Running the job on no rows checks its arguments, and gives the columns and dtypes to come.
    empty = _without_rows(frame, scope, left_out)
    text = frame.shape().text_columns(empty.keys) if scope.columns is None else []
    # Of Parquet's text only the first partition is read. Other sources are evaluated once.
    sample = [frame.obj[text].partitions[0]] if text and upstream.is_parquet(frame.obj) else []
    needed = frame.shape().needed(empty.columns, [] if sample else text)
    if result != "object" and needed is not None:
        frame = frame._replace(obj=frame.obj[needed])
        empty = _without_rows(frame, scope, left_out)
    meta = job(empty)
    options = replace(current_options(), directory=dask.config.get("temporary-directory", None))
    how = (job, frame.shape(), empty.columns, options, scope.is_joint, text)
    call = (
        ComparisonCall(*how, second, empty.rows, other and other.shape()) if second else Call(*how)
    )
    frames = [each.packed() for each in (frame, other) if each] + sample
    ends = _ends(meta) if frame.grouping is None and frame.obj.ndim == 2 else (None, None)
    meta = meta.iloc[:0] if np.ndim(meta) and ends[0] is None else meta
    return upstream.collection(frames, call, meta, result != "summary", ends)


def _ends(summary: Any) -> tuple[Any, Any]:
    """dask broadcasts a Series across a frame if its divisions span the names of the columns."""
    with suppress(TypeError):
        if np.ndim(summary) == 1:
            return min(summary.index), max(summary.index)
    return None, None


def _without_rows(
    frame: DaskSamples, scope: Scope, left_out: tuple[Hashable, ...]
) -> PandasSamples:
    empty, shape = frame.empty(), frame.shape()
    if scope.second is not None:
        return PandasComparison(empty, None, scope.columns, scope.second, left_out, by_dtype=True)
    joint_by = shape.fit_keys(shape.packed_meta()) if shape.fits else None
    return PandasScreening(empty, replace(scope, joint_by=joint_by), by_dtype=True)
