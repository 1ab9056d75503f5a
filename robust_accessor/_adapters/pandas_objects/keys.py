"""Computes the group codes of a large table faster than pandas does, with the same result.

Each key is first encoded alone, by the first of these methods that applies:

- Integers in a narrow range are used as indices into an array, if the groups are to be sorted.
  ``_engine/eager/key_codes.py`` explains how.
- Categoricals, Arrow strings and other numbers are reduced to a few representative rows, and pandas
  groups only those. ``_engine/eager/representatives.py`` explains how.
- pandas groups all rows.

With several keys, the codes of a row are then combined into one integer, like the digits of a
number. Those integers are encoded as one more key, which drops the combinations that no row has.
"""

from collections.abc import Callable, Hashable, Sequence
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from robust_accessor._core.options import current_options
from robust_accessor._core.types import Ints
from robust_accessor._engine.eager import key_codes, representatives
from robust_accessor._engine.eager.warm_up import should_use_kernels

#: With fewer rows than this, pandas finds the groups about as quickly. It is a heuristic.
MIN_ROWS = 2**17


class Key(NamedTuple):
    """One key of a groupby."""

    #: A NumPy array or a pandas array, with an entry for each row.
    values: Any
    name: Hashable = None
    #: Identifies the key and the options of its groupby in a ``KeyCache``. None is never cached.
    identity: Hashable = None
    #: The user's categories, if the key is categorical. pandas may have dropped or reordered some
    #: of them in ``values``.
    categories: pd.Index | None = None


class EncodedKey(NamedTuple):
    """The label of row i is ``labels[codes[i]]``. A row that is in no group has the code -1."""

    codes: Ints
    labels: pd.Index


#: The columns of one table that are encoded already. ``by`` and ``joint_by`` share it.
KeyCache: TypeAlias = dict[Hashable, EncodedKey]
#: A function that encodes an array by calling pandas, with the options of the user's groupby.
PandasEncoder: TypeAlias = Callable[[Any], EncodedKey]


def encode_keys(
    keys: Sequence[Key], sort: bool, with_pandas: PandasEncoder, cache: KeyCache
) -> EncodedKey | None:
    """Return the group codes and labels for the keys, or None if pandas should compute them.

    With several keys, the result has only the combinations of labels that occur.
    """
    # Different dtypes need different kernels.
    job = ("keys", *(key.values.dtype.name for key in keys))
    if not should_use_kernels(job, len(keys[0].values)):
        return None

    if len(keys) == 1:
        encoded = _encode_quickly(keys[0], sort, with_pandas, compact=False)
        if encoded is None:
            return None
        return EncodedKey(encoded.codes, encoded.labels.rename(keys[0].name))

    encoded_keys = []
    for key in keys:
        encoded = cache.get(key.identity) or _encode(key, sort, with_pandas, compact=True)
        if key.identity is not None:
            cache[key.identity] = encoded
        encoded_keys.append(encoded)
    return _combine(encoded_keys, [key.name for key in keys], sort, with_pandas)


def _encode(key: Key, sort: bool, with_pandas: PandasEncoder, compact: bool) -> EncodedKey:
    """Encode one key quickly if that is possible, and otherwise with pandas."""
    encoded = _encode_quickly(key, sort, with_pandas, compact)
    return encoded or with_pandas(_with_user_categories(key.values, key))


def _encode_quickly(
    key: Key, sort: bool, with_pandas: PandasEncoder, compact: bool
) -> EncodedKey | None:
    """Encode one key by indexing or from its representatives. Return None if neither applies.

    ``key_codes.code_dtype`` explains ``compact``.
    """
    values = key.values
    threads = current_options().threads
    if sort and isinstance(values, np.ndarray) and values.dtype.kind in "iu":
        counted = key_codes.encode_integers(np.asarray(values), threads, compact)
        if counted is not None:
            codes, integers = counted
            return EncodedKey(codes, pd.Index(integers))

    text = _arrow_text(values)
    if text is not None:
        found = representatives.of_text(text, threads)
    elif isinstance(values, pd.Categorical):
        found = representatives.of_categorical(values.codes, len(values.categories), threads)
    elif _has_plain_numbers(values):
        found = representatives.of_numbers(values, threads)
    else:
        found = None
    if found is None:
        return None

    if text is None:
        representative_values = _with_user_categories(values.take(found.rows), key)
    else:
        representative_values = values.dtype.__from_arrow__(
            representatives.take_text(text, found.rows)
        )
    group_codes, labels = with_pandas(representative_values)
    group_codes = group_codes.astype(key_codes.code_dtype(len(labels), compact))
    return EncodedKey(found.codes_of_all_rows(group_codes), labels)


def _combine(
    encoded_keys: list[EncodedKey], names: list[Hashable], sort: bool, with_pandas: PandasEncoder
) -> EncodedKey | None:
    """Return a code for each row's combination of labels, and a MultiIndex of the combinations."""
    levels: list[Any] = [key.labels for key in encoded_keys]
    shape = [len(level) for level in levels]
    if not 0 < prod(shape) <= np.iinfo(np.intp).max:
        return None  # A key has no groups, or the combined codes would overflow.
    all_codes = [key.codes for key in encoded_keys]
    threads = current_options().threads
    combined = key_codes.combine_codes(all_codes, shape, threads)

    if sort and prod(shape) <= combined.size:
        # There are few enough possible combinations to have a flag for each.
        codes, combinations = key_codes.drop_unused_codes(combined, prod(shape), threads)
    else:
        codes, labels = _encode(Key(combined), sort, with_pandas, compact=False)
        # Any rows with a missing key have formed a group of their own, with the label -1.
        is_group = labels.to_numpy() >= 0
        combinations = labels.to_numpy()[is_group]
        if not is_group.all():
            # Give those rows the code -1, and close the gap that their group leaves.
            new_codes = np.where(is_group, np.cumsum(is_group) - 1, -1)
            codes = key_codes.look_up(new_codes, codes, threads)

    level_codes: Any
    if sort and combinations.size == prod(shape):
        # Every combination occurs, so their codes can be listed without any division.
        dtype = np.min_scalar_type(-max(shape))  # A negative number gives a signed type.
        level_codes = list(np.indices(shape, dtype).reshape(len(shape), -1))
    else:
        level_codes = np.unravel_index(combinations, shape)
    labels = pd.MultiIndex(levels, level_codes, names=names, verify_integrity=False)
    return EncodedKey(codes, labels)


def _with_user_categories(values: Any, key: Key) -> Any:
    """Return some or all values of a key, with the categories that the user gave it, if any."""
    if key.categories is None or values.categories is key.categories:
        return values
    return values.set_categories(key.categories)


def _has_plain_numbers(values: object) -> bool:
    """Return whether the values are a NumPy array of integers or floats of at most 64 bits."""
    if type(values) is not np.ndarray:
        return False
    return values.dtype.kind in "iuf" and values.dtype.isnative and values.itemsize <= 8


def _arrow_text(values: Any) -> Any:
    """Return the chunked Arrow array of a pandas array that stores strings in one, or else None."""
    if not isinstance(values, pd.arrays.ArrowExtensionArray):
        return None
    chunks = values.__arrow_array__()
    return chunks if str(chunks.type) in ("string", "large_string") else None
