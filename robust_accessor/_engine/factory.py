"""Chooses between execution in memory and on dask. Importing this loads neither numba nor dask."""

import concurrent.futures.thread  # noqa: F401  # A first call at exit could not import it.
from collections.abc import Sequence
from functools import partial
from typing import cast

from robust_accessor._core.options import Options, current_options
from robust_accessor._core.types import Array, Ints, is_lazy
from robust_accessor._engine.batch import Batch, Columns, Groups
from robust_accessor._engine.missing import FillValues
from robust_accessor._engine.weighted_batch import WeightedBatch, weighed, weighed_chunk


def make_batch(
    values: Array,
    pooled: tuple[int, ...],
    groups: Groups | None,
    options: Options | None = None,
    fill: FillValues = (),
    valid: Array | None = None,
    weights: Array | None = None,
) -> Batch:
    """``pooled`` has the axes that a sample runs along, rising. The last two broadcast."""
    options = options or current_options()
    if weights is not None:
        if not is_lazy(values) and any(map(is_lazy, [valid, weights, groups and groups.codes])):
            import dask.array as da  # noqa: PLC0415

            values = da.from_array(values, -1)
        paired = partial(_paired, pooled, groups, options, fill, weights)
        batch = make_batch(values, pooled, groups, options, fill, valid)
        return cast(Batch, WeightedBatch(batch, paired, values, valid))
    if is_lazy(values) or is_lazy(valid) or (groups is not None and is_lazy(groups.codes)):
        reject_query_planning()
        from robust_accessor._engine.lazy.lazy_batch import LazyBatch  # noqa: PLC0415

        return LazyBatch(values, pooled, groups, options, fill, valid)
    from robust_accessor._engine.eager.eager_batch import EagerBatch  # noqa: PLC0415

    return EagerBatch.of(values, pooled, groups, options.threads, fill=fill, valid=valid)


def _paired(
    pooled: tuple[int, ...],
    groups: Groups | None,
    options: Options,
    fill: FillValues,
    weights: Array,
    values: Array,
    valid: Array | None,
) -> Columns:
    columns = [values, weights] if valid is None else [values, weights, valid]
    if not is_lazy(values):
        return make_columns(weighed(fill, *columns), pooled, groups)
    from robust_accessor._engine.lazy.lazy_batch import zip_chunks  # noqa: PLC0415
    from robust_accessor._engine.lazy.lazy_columns import LazyColumns  # noqa: PLC0415

    return LazyColumns(zip_chunks(columns, partial(weighed_chunk, fill)), pooled, groups, options)


def make_columns(
    columns: Sequence[Array], pooled: tuple[int, ...], groups: Groups | None
) -> Columns:
    """The same for aligned arrays, each with all the axes. Those of length 1 broadcast."""
    if any(map(is_lazy, columns)) or (groups is not None and is_lazy(groups.codes)):
        reject_query_planning()
        from robust_accessor._engine.lazy.lazy_batch import zip_chunks  # noqa: PLC0415
        from robust_accessor._engine.lazy.lazy_columns import LazyColumns  # noqa: PLC0415

        return LazyColumns(zip_chunks(columns), pooled, groups, current_options())
    from robust_accessor._engine.eager.columns import EagerColumns  # noqa: PLC0415

    return EagerColumns(columns, pooled, groups, current_options().threads)


def reject_query_planning() -> None:
    """Arrays are then expressions, which cannot be made from a graph."""
    import dask  # noqa: PLC0415

    if dask.config.get("array.query-planning", None):
        raise NotImplementedError(
            "robust_accessor does not work on dask arrays or frames under dask's experimental "
            '"array.query-planning". Turn that off before dask.array is imported.'
        )


def encode_integers(keys: Ints) -> tuple[Ints, Ints] | None:
    """Group codes and sorted distinct keys, or None where hashing is the better way."""
    from robust_accessor._engine.eager import grouping  # noqa: PLC0415

    return grouping.encode_integers(keys, current_options().threads)
