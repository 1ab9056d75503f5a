"""Computes the group codes of a large table faster than pandas does.

pandas finds groups by hashing. Integers in a narrow range can instead be counted in an array, as
``encode_integers`` does. Several keys are reduced to that case in three steps:

1. Each key is encoded separately, as codes and sorted labels.
2. The codes of a row are combined into one integer, like the digits of a number.
3. Those integers are encoded by counting, which drops the combinations that no row has.

The result is the same as that of a sorted groupby. Wherever this method does not apply or would
not be faster, the functions return None, and the caller uses pandas' own codes.
"""

from collections.abc import Hashable, Sequence
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from robust_accessor._core.types import Ints
from robust_accessor._engine.factory import encode_integers

#: With fewer rows than this, pandas combines several keys about as quickly. It is a heuristic.
_MIN_ROWS = 2**17


class Key(NamedTuple):
    """One key of a groupby."""

    #: An array, an Index or a Series with an entry for each row.
    values: Any
    name: Hashable
    #: Whether the key is a column of the table. Only then does the name identify the values.
    is_column: bool


class EncodedKey(NamedTuple):
    """The label of row i is ``labels[codes[i]]``. The labels are sorted and distinct."""

    codes: Ints
    labels: pd.Index


#: The columns of one table that are encoded already, by name. ``by`` and ``joint_by`` share it.
KeyCache: TypeAlias = dict[Hashable, EncodedKey]


def encode_by_counting(keys: Sequence[Key], cache: KeyCache) -> EncodedKey | None:
    """Return the group codes and labels for the keys, or None if pandas should compute them."""
    if len(keys) == 1:
        return _encode_single_key(keys[0])
    if not all(_is_integer(key.values) or _may_be_text(key.values) for key in keys):
        return None
    n_rows = len(keys[0].values)
    if n_rows < _MIN_ROWS:
        return None

    encoded_keys: list[EncodedKey] = []
    for key in keys:
        is_cached = key.is_column and key.name in cache
        encoded = cache[key.name] if is_cached else _encode_level(key.values)
        if encoded is None:
            return None
        if key.is_column:
            cache[key.name] = encoded
        encoded_keys.append(encoded)

        # Counting needs a counter for each combination of labels, whether it occurs or not.
        if prod(len(labels) for _, labels in encoded_keys) > n_rows:
            return None
    return _combine_levels(encoded_keys, [key.name for key in keys])


def _encode_single_key(key: Key) -> EncodedKey | None:
    if not _is_integer(key.values):
        return None
    counted = encode_integers(np.asarray(key.values))
    if counted is None:
        return None
    codes, labels = counted
    return EncodedKey(codes, pd.Index(labels, name=key.name))


def _encode_level(values: Any) -> EncodedKey | None:
    """Encode one of several keys. Return None unless it has only integers or only text."""
    if _is_integer(values):
        integers = np.asarray(values)
        codes, labels = encode_integers(integers) or pd.factorize(integers, sort=True)
        return EncodedKey(codes, pd.Index(labels))

    codes, labels = pd.factorize(values, sort=True)
    if pd.api.types.infer_dtype(labels) != "string" or codes.min() < 0:  # -1 is a missing value.
        return None
    return EncodedKey(codes, pd.Index(labels))


def _combine_levels(encoded_keys: list[EncodedKey], names: list[Hashable]) -> EncodedKey | None:
    """Return a code for each row's combination of labels, and a MultiIndex of the combinations."""
    # The first product is a new array, because the codes may be cached or be the user's own
    # column. All later arithmetic is done in place.
    first, second, *further = encoded_keys
    combined = np.multiply(first.codes, len(second.labels), dtype=np.int64)
    combined += second.codes
    for key in further:
        combined *= len(key.labels)
        combined += key.codes

    counted = encode_integers(combined)
    if counted is None:
        return None
    codes, combinations = counted
    levels: list[Any] = [key.labels for key in encoded_keys]
    level_codes: Any = np.unravel_index(combinations, [len(level) for level in levels])
    labels = pd.MultiIndex(levels, level_codes, names=names, verify_integrity=False)
    return EncodedKey(codes, labels)


def _is_integer(values: object) -> bool:
    """Return whether the values have a NumPy integer dtype, and so cannot be missing."""
    dtype = getattr(values, "dtype", None)
    return isinstance(dtype, np.dtype) and dtype.kind in "iu"


def _may_be_text(values: object) -> bool:
    """Return whether the values have a string dtype or the dtype object."""
    dtype = getattr(values, "dtype", None)
    if dtype is None or isinstance(dtype, pd.CategoricalDtype):
        return False
    return pd.api.types.is_string_dtype(dtype)
