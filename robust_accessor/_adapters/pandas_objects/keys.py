"""Group codes for long tables: each key is encoded once, and the codes are combined by counting."""

from collections.abc import Hashable, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust_accessor._core.types import Ints
from robust_accessor._engine.factory import encode_integers

#: Below so many rows pandas is as quick.
_FEWEST = 2**17

Encoded = tuple[Ints, pd.Index]
#: The columns of one table that have been encoded.
KeyCache = dict[Hashable, Encoded]


class Key(NamedTuple):
    values: Any
    name: Hashable
    is_column: bool


def _is_whole(key: object) -> bool:
    return isinstance(dtype := getattr(key, "dtype", None), np.dtype) and dtype.kind in "iu"


def _may_be_text(key: object) -> bool:
    dtype = getattr(key, "dtype", None)
    return not isinstance(dtype, pd.CategoricalDtype | None) and pd.api.types.is_string_dtype(dtype)


def _encoded(key: Any) -> Encoded | None:
    """With sorted labels. Other objects than text, and keys with gaps, are left to pandas."""
    if _is_whole(key):
        codes, labels = encode_integers(np.asarray(key)) or pd.factorize(np.asarray(key), sort=True)
        return codes, pd.Index(labels)
    codes, labels = pd.factorize(key, sort=True)
    plain = pd.api.types.infer_dtype(labels) == "string" and codes.min() >= 0
    return (codes, pd.Index(labels)) if plain else None


def counted_keys(keys: Sequence[Key], known: KeyCache) -> Encoded | None:
    """The codes and labels that a sorted groupby gives, or None where it is the better way."""
    if len(keys) == 1:
        found = encode_integers(np.asarray(keys[0].values)) if _is_whole(keys[0].values) else None
        return found and (found[0], pd.Index(found[1], name=keys[0].name))
    if not all(_is_whole(key.values) or _may_be_text(key.values) for key in keys):
        return None
    parts: list[Encoded] = []
    for values, name, is_column in keys:
        if (rows := len(values)) < _FEWEST:
            return None
        if not (encoded := (is_column and known.get(name)) or _encoded(values)):
            return None
        if is_column:
            known[name] = encoded
        parts.append(encoded)
        if prod(len(level) for _, level in parts) > rows:
            return None
    codes, levels = parts[0][0], [level for _, level in parts]
    for place, (own, level) in enumerate(parts[1:]):
        codes = np.multiply(codes, len(level), out=codes if place else None, dtype=np.int64)
        codes += own
    if not (found := encode_integers(codes)):
        return None
    places: Any = np.unravel_index(found[1], list(map(len, levels)))
    names = [key.name for key in keys]
    return found[0], pd.MultiIndex(levels, places, names=names, verify_integrity=False)  # type: ignore[arg-type]
