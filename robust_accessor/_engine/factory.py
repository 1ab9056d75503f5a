"""Builds a ``Batch`` or ``Columns``: lazy if any input is a dask array, and otherwise eager.

The implementations are imported inside the functions, so that ``import robust_accessor`` stays
quick and does not load dask.
"""

# The thread pool cannot be imported once Python is shutting down, and a user's first call may come
# from an atexit handler. So it is imported now.
import concurrent.futures.thread  # noqa: F401
from collections.abc import Hashable, Sequence
from functools import partial
from typing import cast

from robust_accessor._core.options import Options, current_options
from robust_accessor._core.types import Array, is_lazy
from robust_accessor._engine.batch import Batch, Columns, Groups
from robust_accessor._engine.missing import FillValues
from robust_accessor._engine.weighted_batch import (
    WeightedBatch,
    encode_weights,
    encode_weights_of_chunk,
)


def make_batch(
    values: Array,
    reduced_axes: tuple[int, ...],
    groups: Groups | None,
    options: Options | None = None,
    fill: FillValues = (),
    valid: Array | None = None,
    weights: Array | None = None,
) -> Batch:
    """Return the samples of an array.

    ``reduced_axes`` are in ascending order. ``fill`` lists numbers that mean "missing", as
    netCDF's ``_FillValue`` does. ``valid`` and ``weights`` broadcast against the values.
    """
    options = options or current_options()
    codes = None if groups is None else groups.codes
    has_other_lazy_input = is_lazy(valid) or is_lazy(weights) or is_lazy(codes)

    if weights is not None:
        if has_other_lazy_input and not is_lazy(values):
            import dask.array as da  # noqa: PLC0415

            values = da.from_array(values, -1)
        unweighted = make_batch(values, reduced_axes, groups, options, fill, valid)
        attach_weights = partial(_weighted_columns, reduced_axes, groups, options, fill, weights)
        return cast(Batch, WeightedBatch(unweighted, attach_weights, values, valid))

    if is_lazy(values) or has_other_lazy_input:
        reject_query_planning()
        from robust_accessor._engine.lazy.lazy_batch import LazyBatch  # noqa: PLC0415

        return LazyBatch(values, reduced_axes, groups, options, fill, valid)

    from robust_accessor._engine.eager.eager_batch import EagerBatch  # noqa: PLC0415

    return EagerBatch.of(values, reduced_axes, groups, options.threads, fill=fill, valid=valid)


def _weighted_columns(
    reduced_axes: tuple[int, ...],
    groups: Groups | None,
    options: Options,
    fill: FillValues,
    weights: Array,
    values: Array,
    valid: Array | None,
) -> Columns:
    """Return the values and their weights as the two columns that a weighted statistic reads."""
    inputs = [values, weights] if valid is None else [values, weights, valid]
    if not is_lazy(values):
        return make_columns(encode_weights(fill, *inputs), reduced_axes, groups)

    from robust_accessor._engine.lazy.alignment import zip_chunks  # noqa: PLC0415
    from robust_accessor._engine.lazy.lazy_columns import LazyColumns  # noqa: PLC0415

    chunks = zip_chunks(inputs, partial(encode_weights_of_chunk, fill))
    return LazyColumns(chunks, reduced_axes, groups, options)


def make_columns(
    columns: Sequence[Array], reduced_axes: tuple[int, ...], groups: Groups | None
) -> Columns:
    """Return the samples of several arrays, which have the same axes and broadcast."""
    has_lazy_groups = groups is not None and is_lazy(groups.codes)
    if any(map(is_lazy, columns)) or has_lazy_groups:
        reject_query_planning()
        from robust_accessor._engine.lazy.alignment import zip_chunks  # noqa: PLC0415
        from robust_accessor._engine.lazy.lazy_columns import LazyColumns  # noqa: PLC0415

        return LazyColumns(zip_chunks(columns), reduced_axes, groups, current_options())

    from robust_accessor._engine.eager.columns import EagerColumns  # noqa: PLC0415

    return EagerColumns(columns, reduced_axes, groups, current_options().threads)


def avoid_repeated_reading(arrays: dict[Hashable, Array]) -> dict[Hashable, Array]:
    """Return equal arrays, for which ``reread`` does not read a shared source once for each."""
    options = current_options()
    lazy_arrays = {name: array for name, array in arrays.items() if is_lazy(array)}
    if not options.reread or len(lazy_arrays) < 2:
        return arrays

    reject_query_planning()
    from robust_accessor._engine.lazy.shared_sources import mark_arrays_to_store  # noqa: PLC0415

    marked = mark_arrays_to_store(list(lazy_arrays.values()), options.memory)
    return arrays | dict(zip(lazy_arrays, marked, strict=True))


def reject_query_planning() -> None:
    """Raise under dask's "array.query-planning", where an array cannot be built from a graph."""
    import dask  # noqa: PLC0415

    if dask.config.get("array.query-planning", None):
        raise NotImplementedError(
            "robust_accessor does not support the experimental dask setting "
            '"array.query-planning". Call dask.config.set({"array.query-planning": False}) before '
            "dask.array is imported."
        )
