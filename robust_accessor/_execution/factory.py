"""Chooses between execution in memory and on dask. Importing this loads neither numba nor dask."""

from collections.abc import Callable

from .._options import Options, current_options
from .._types import Array, Floats, Ints
from .batch import Batch, Groups, is_lazy
from .missing import Fill


def make_batch(
    values: Array,
    pooled: tuple[int, ...],
    groups: Groups | None,
    options: Options | None = None,
    fill: Fill = (),
) -> Batch:
    """``pooled`` lists the axes that a sample runs along, in rising order."""
    options = options or current_options()
    if is_lazy(values) or (groups is not None and is_lazy(groups.codes)):
        from .lazy.lazy_batch import LazyBatch  # noqa: PLC0415

        return LazyBatch(values, pooled, groups, options, fill)
    from .eager.eager_batch import EagerBatch  # noqa: PLC0415

    return EagerBatch.of(values, pooled, groups, options.threads, fill=fill)


def encode_integers(keys: Ints) -> tuple[Ints, Ints] | None:
    """Group codes and sorted distinct keys, or None where hashing is the better way."""
    from .eager import grouping  # noqa: PLC0415

    return grouping.encode_integers(keys, current_options().threads)


def combine(function: Callable[..., Floats], fields: int, *tables: Array) -> Array:
    """A table of ``fields`` from other tables of the same samples, lazily if they are lazy."""
    if not any(map(is_lazy, tables)):
        return function(*tables)
    from .lazy.lazy_batch import combine_tables  # noqa: PLC0415

    return combine_tables(function, fields, *tables)
