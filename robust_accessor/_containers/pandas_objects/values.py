"""The value columns of a Series or DataFrame: which they are, and the way to arrays and back."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import listing, unknown, warn
from ..._execution.missing import unmasked
from ..._types import Bools, Floats, Ints, Numbers
from ..common import dtypes
from ..common.text import misread_header, numbers_as_text
from . import upstream

LEFT_OUT = "It is left out; name the columns that you want to accept that."


def _cells(column: Any) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def is_values(column: Any, by_dtype: bool = False) -> bool:
    if dtypes.is_object(column.dtype) and not by_dtype:
        return dtypes.holds_numbers(column.to_numpy())
    return dtypes.is_numeric(column.dtype)


def is_boolean(column: Any) -> bool:
    if dtypes.is_object(column.dtype):
        return pd.api.types.infer_dtype(column.dropna()) == "boolean"
    return column.dtype.kind == "b"


def misread(column: Any) -> str | None:
    """Why a column that looks like values is none, and the cure."""
    if hasattr(column.dtype, "units"):
        return dtypes.has_units(column.dtype)
    return numbers_as_text(column)


def _complaint(column: Any) -> str:
    return misread(column) or (
        f"has dtype {column.dtype}, and only integers and floats can be used. "
        "Convert it to numbers first."
    )


def numbers_in(column: Any, by_dtype: bool = False) -> Numbers:
    """The values of a Series as a NumPy array of integers or floats."""
    return dtypes.plain(ValueColumns.of(column, None, frozenset(), by_dtype).array(column, 0))[:, 0]


def _named(frame: Any, columns: Any, keys: frozenset[Hashable], by_dtype: bool) -> list[int]:
    one_label = isinstance(columns, tuple) and columns in frame.columns
    names = list(columns) if pd.api.types.is_list_like(columns) and not one_label else [columns]
    if not names:
        raise ValueError("columns= is empty. Name a column, or leave it out to take all values.")
    everywhere = np.arange(frame.shape[1])
    places: dict[int, None] = {}
    for name in names:
        if not isinstance(name, Hashable) or name not in frame.columns:
            raise unknown("columns", name, "a column", frame.columns, misread_header(frame))
        if name in keys:
            raise ValueError(
                f"Column {name!r} is a group key. Take it out of columns=, by= or joint_by=."
            )
        places.update(dict.fromkeys(np.atleast_1d(everywhere[frame.columns.get_loc(name)])))
    kinds = frame.dtypes.to_list()
    bad = [
        f"Column {frame.columns[place]!r} {_complaint(frame.iloc[:, place])}"
        for place in places
        if not dtypes.is_numeric(kinds[place]) and not is_values(frame.iloc[:, place], by_dtype)
    ]
    if bad:
        raise TypeError("\n".join(bad))
    return list(places)


def _found(frame: Any, keys: frozenset[Hashable]) -> list[int]:
    places, suspects = [], []
    key_places = places_of(frame, keys)
    for place, dtype in enumerate(frame.dtypes):
        if place in key_places:
            continue
        if dtypes.is_numeric(dtype):
            places.append(place)
        elif dtype.kind in "OUS":
            column = frame.iloc[:, place]
            if len(frame) and is_values(column):
                places.append(place)
            elif complaint := misread(column):
                suspects.append(f"Column {frame.columns[place]!r} {complaint}")
    if not places:
        found = listing(f"{name}: {dtype}" for name, dtype in frame.dtypes.items())
        raise TypeError(
            "\n".join(
                [
                    "This DataFrame has no value column: none but the keys holds integers or "
                    f"floats. Its columns are {found}.{misread_header(frame)}",
                    *suspects,
                ]
            )
        )
    for suspect in suspects:
        warn(f"{suspect} {LEFT_OUT}")
    return places


def places_of(frame: Any, names: Iterable[Hashable]) -> set[int]:
    everywhere = np.arange(frame.shape[1])
    found = (everywhere[frame.columns.get_loc(name)] for name in names if name in frame.columns)
    return {int(place) for places in found for place in np.atleast_1d(places)}


@dataclass(frozen=True)
class ValueColumns:
    """Value columns in blocks, each of which becomes one (rows, columns) array.

    A block holds the columns of one NumPy dtype, or all that are converted to one float dtype.
    """

    blocks: tuple[tuple[bool, Ints], ...]  # whether it is plain, and its columns' places
    order: Ints  # puts the blocks' columns, side by side, in the order of the results

    @classmethod
    def of(
        cls, obj: Any, columns: Any, keys: frozenset[Hashable], by_dtype: bool
    ) -> "ValueColumns":
        """With ``by_dtype``, for a frame whose cells are out of sight, objects are not values."""
        if obj.ndim == 1:
            if columns is not None:
                raise TypeError(
                    f"columns={columns!r} is for DataFrames. Leave it out for a Series."
                )
            if not is_values(obj, by_dtype):
                name = "This Series" if obj.name is None else f"Series {obj.name!r}"
                raise TypeError(f"{name} {_complaint(obj)}")
            only = np.zeros(1, np.int64)
            return cls(((dtypes.is_plain(obj.dtype), only),), only)
        places = _found(obj, keys) if columns is None else _named(obj, columns, keys, by_dtype)
        kinds = obj.dtypes.to_list()
        ranks: dict[tuple[bool, str], list[int]] = {}
        for rank, place in enumerate(places):
            plain = dtypes.is_plain(kind := kinds[place])
            ranks.setdefault((plain, (kind if plain else dtypes.float_dtype(kind)).str), []).append(
                rank
            )
        blocks = tuple((plain, np.take(places, block)) for (plain, _), block in ranks.items())
        return cls(blocks, np.argsort(np.concatenate(list(ranks.values()))))

    @property
    def places(self) -> Ints:
        return np.concatenate([places for _, places in self.blocks])[self.order]

    def names(self, frame: Any) -> Any:
        return frame.columns[self.places]

    def array(self, obj: Any, block: int) -> Numbers:
        plain, places = self.blocks[block]
        if obj.ndim == 1:
            return (unmasked(obj.values) if plain else dtypes.as_floats(_cells(obj)))[:, np.newaxis]
        if plain:
            return _take(obj, places).to_numpy()
        return np.stack([dtypes.as_floats(_cells(obj.iloc[:, place])) for place in places]).T

    def with_values(self, obj: Any, action: str, arrays: list[Floats]) -> Any:
        return upstream.in_class_of(obj, self._replaced(obj, action, arrays))

    def _replaced(self, obj: Any, action: str, arrays: list[Floats]) -> Any:
        if obj.ndim == 1:
            new = arrays[0][:, 0]
            return _series(
                obj, new if self.blocks[0][0] else dtypes.rebuild(action, _cells(obj), new)
            )
        parts = []
        for (plain, places), array in zip(self.blocks, arrays, strict=True):
            if plain:
                parts.append(pd.DataFrame(array, copy=False))
                continue
            for place, new in zip(places, array.T, strict=True):
                cells = dtypes.rebuild(action, _cells(obj.iloc[:, place]), new)
                parts.append(pd.Series(cells, dtype=cells.dtype, copy=False).to_frame())
        changed = np.concatenate([places for _, places in self.blocks])
        others = np.setdiff1d(np.arange(obj.shape[1]), changed)
        if others.size:
            parts.append(pd.DataFrame(_take(obj, others)).reset_index(drop=True))
        return _frame(obj, parts, np.argsort(np.concatenate([changed, others])), obj.columns)

    def labelled(self, obj: Any, arrays: list[Numbers]) -> Any:
        if obj.ndim == 1:
            return _series(obj, arrays[0][:, 0])
        parts = [pd.DataFrame(array, copy=False) for array in arrays]
        return _frame(obj, parts, self.order, self.names(obj))


def without_rows(obj: Any, flagged: Bools) -> Any:
    kept = obj.take(np.flatnonzero(~flagged))
    kept.index = kept.index.view()
    if obj.ndim == 2:
        kept.columns = kept.columns.view()
    else:
        kept.name = obj.name  # pandas drops it where a subclass has replaced _metadata.
    return kept


def _take(frame: Any, places: Ints) -> Any:
    """Columns by place; neighbours by a slice, which copies nothing."""
    if (np.diff(places) == 1).all():
        return frame.iloc[:, places[0] : places[-1] + 1]
    return frame.iloc[:, places]


def _series(like: Any, cells: Any) -> Any:
    new = pd.Series(cells, like.index.view(), cells.dtype, like.name, copy=False)
    return new.__finalize__(like)


def _frame(like: Any, parts: list[Any], order: Ints, names: Any) -> Any:
    joined = parts[0] if len(parts) == 1 else pd.concat(parts, axis=1, ignore_index=True)
    frame = joined if (np.diff(order) == 1).all() else joined.iloc[:, order].copy(deep=False)
    frame.index, frame.columns = like.index.view(), names.view()
    return frame.__finalize__(like)
