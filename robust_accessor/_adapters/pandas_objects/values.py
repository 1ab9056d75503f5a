"""The value columns of a Series or DataFrame: which they are, and the way to arrays and back."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from robust_accessor._adapters.common import dtypes
from robust_accessor._adapters.common.column_arguments import ColumnArguments
from robust_accessor._adapters.common.dtypes import SeriesOrFrame, is_duration, mixed_dtypes_error
from robust_accessor._adapters.common.text import diagnose_misread_header, diagnose_numbers_as_text
from robust_accessor._adapters.pandas_objects import upstream
from robust_accessor._core import limits
from robust_accessor._core.errors import format_names, unknown_name_error, warn
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.missing import (
    Dtype,
    decode_missing,
    duration_result_dtype,
    masked_to_nan,
)

SKIPPED_COLUMN_HINT = "It is left out; name the columns that you want to accept that."


def _cells(column: pd.Series) -> Numbers | ExtensionArray:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def is_numeric_column(column: pd.Series, dtypes_only: bool = False) -> bool:
    if dtypes.is_object(column.dtype) and not dtypes_only:
        return dtypes.holds_numbers(column.to_numpy())
    return dtypes.is_numeric(column.dtype)


def is_boolean(column: pd.Series) -> bool:
    if dtypes.is_object(column.dtype):
        return pd.api.types.infer_dtype(column.dropna()) == "boolean"
    return column.dtype.kind == "b"


def diagnose_misread_column(column: pd.Series) -> str | None:
    """Why a column that looks like values is none, and the cure."""
    if hasattr(column.dtype, "units"):
        return dtypes.has_units(column.dtype)
    return diagnose_numbers_as_text(column)


def _complaint(column: pd.Series) -> str:
    return diagnose_misread_column(column) or (
        f"has dtype {column.dtype}, and only integers, floats and durations can be used. "
        "Convert it to numbers first."
    )


def numbers_in(column: pd.Series, dtypes_only: bool = False) -> Numbers:
    """The values of a Series as a NumPy array of integers or floats."""
    values = NumericColumns.of(column, None, frozenset(), dtypes_only).array(column, 0)
    return decode_missing(dtypes.as_kernel_array(values))[:, 0]


def _named(
    frame: pd.DataFrame,
    columns: Any,
    keys: frozenset[Hashable],
    dtypes_only: bool,
    argument: str = "columns",
) -> list[int]:
    one_label = isinstance(columns, tuple) and columns in frame.columns
    names = list(columns) if pd.api.types.is_list_like(columns) and not one_label else [columns]
    if not names:
        raise ValueError("columns= is empty. Name a column, or leave it out to take all values.")
    for name in names:
        if not isinstance(name, Hashable) or name not in frame.columns:
            raise unknown_name_error(
                argument, name, "a column", frame.columns, diagnose_misread_header(frame)
            )
        if name in keys:
            raise ValueError(
                f"Column {name!r} is a group key, or holds the times, flags or weights. Take it "
                f"out of {argument}=, or of by=, joint_by=, on=, valid= or weights=."
            )
    places, kinds = column_positions(frame, names), frame.dtypes.to_list()
    bad = [
        f"Column {frame.columns[place]!r} {_complaint(frame.iloc[:, place])}"
        for place in places
        if not (dtypes.is_numeric(kinds[place]) or is_duration(kinds[place]))
        and not is_numeric_column(frame.iloc[:, place], dtypes_only)
    ]
    if bad:
        raise TypeError("\n".join(bad))
    return places


def _found(frame: pd.DataFrame, keys: frozenset[Hashable]) -> list[int]:
    places, suspects = [], []
    key_places = set(column_positions(frame, keys))
    for place, dtype in enumerate(frame.dtypes):
        if place in key_places:
            continue
        if dtypes.is_numeric(dtype):
            places.append(place)
        elif dtype.kind in "OUS":
            column = frame.iloc[:, place]
            if len(frame) and is_numeric_column(column):
                places.append(place)
            elif complaint := diagnose_misread_column(column):
                suspects.append(f"Column {frame.columns[place]!r} {complaint}")
    if not places:
        found = format_names(f"{name}: {dtype}" for name, dtype in frame.dtypes.items())
        message = (
            "This DataFrame has no value column: none but the keys holds integers or floats. "
            f"Its columns are {found}.{diagnose_misread_header(frame)}"
        )
        raise TypeError("\n".join([message, *suspects]))
    for suspect in suspects:
        warn(f"{suspect} {SKIPPED_COLUMN_HINT}")
    return places


def column_positions(frame: pd.DataFrame, names: Iterable[Hashable]) -> list[int]:
    everywhere = np.arange(frame.shape[1])
    found = (everywhere[frame.columns.get_loc(name)] for name in names if name in frame.columns)
    return list(dict.fromkeys(int(place) for places in found for place in np.atleast_1d(places)))


def _block_of(dtype: object) -> tuple[bool, Dtype]:
    if dtypes.is_plain(dtype):
        return True, dtype
    return isinstance(dtype, np.dtype) and is_duration(dtype), dtypes.float_dtype(dtype)


@dataclass(frozen=True)
class NumericColumns:
    """Value columns in blocks, each of which becomes one (rows, columns) array.

    A block holds the columns of one NumPy dtype, or all that are converted to one float dtype.
    Columns that decide about their fit stand apart from those that follow it.
    """

    blocks: tuple[tuple[bool, Ints], ...]  # whether it is plain, and its columns' places
    order: Ints  # puts the blocks' columns, side by side, in the order of the results
    kinds: tuple[Dtype, ...]  # of the blocks' arrays
    is_screened: tuple[bool, ...] = (True,)  # for each block

    @classmethod
    def of(
        cls, obj: SeriesOrFrame, columns: object, keys: frozenset[Hashable], dtypes_only: bool
    ) -> "NumericColumns":
        """With ``by_dtype``, for a frame whose cells are out of sight, objects are not values."""
        if not isinstance(obj, pd.DataFrame):
            if columns is not None:
                raise TypeError(
                    f"columns={columns!r} is for DataFrames. Leave it out for a Series."
                )
            if not (is_numeric_column(obj, dtypes_only) or is_duration(obj.dtype)):
                name = "This Series" if obj.name is None else f"Series {obj.name!r}"
                raise TypeError(f"{name} {_complaint(obj)}")
            only = np.zeros(1, np.int64)
            plain, dtype = _block_of(obj.dtype)
            return cls(((plain, only),), only, (dtype,))
        places = _found(obj, keys) if columns is None else _named(obj, columns, keys, dtypes_only)
        return cls._at(obj, places, set(places))

    @classmethod
    def _at(cls, frame: pd.DataFrame, places: list[int], deciding: set[int]) -> "NumericColumns":
        kinds = frame.dtypes.to_list()
        ranks: dict[tuple[bool, Dtype, bool], list[int]] = {}
        for rank, place in enumerate(places):
            ranks.setdefault((*_block_of(kinds[place]), place in deciding), []).append(rank)
        blocks = tuple((plain, np.take(places, block)) for (plain, _, _), block in ranks.items())
        order = np.argsort(np.concatenate(list(ranks.values())))
        return cls(blocks, order, *list(zip(*ranks, strict=True))[1:])

    def screened_on(
        self,
        obj: SeriesOrFrame,
        table: SeriesOrFrame,
        names: list[Hashable],
        keys: frozenset[Hashable],
        dtypes_only: bool,
    ) -> tuple["NumericColumns", "NumericColumns | None"]:
        """These with only some that decide, and any others of the ``table`` that do."""
        if not isinstance(table, pd.DataFrame):
            if names != [table.name]:
                raise TypeError(
                    f"screen_on={names!r} names columns, and this Series has none beside it. Call "
                    "the method on the DataFrame, and pick this one with columns=."
                )
            return self, None
        deciding = _named(table, names, keys, dtypes_only, "screen_on")
        if isinstance(obj, pd.DataFrame):
            shown, ours = (
                self._at(obj, self.places.tolist(), set(column_positions(obj, names))),
                self.names(obj),
            )
        else:
            shown, ours = replace(self, is_screened=(obj.name in names,)), pd.Index([obj.name])
        others = [place for place in deciding if table.columns[place] not in ours]
        return shown, self._at(table, others, set(others)) if others else None

    def split(self, labels: list[Floats]) -> "NumericColumns":
        """With columns apart that differ in their labels, of which each block has an array."""
        rank = dict(zip(self.places.tolist(), range(self.order.size), strict=True))
        parts = [
            ((plain, places[own == label]), kind, decides)
            for (plain, places), kind, decides, own in zip(
                self.blocks, self.kinds, self.is_screened, labels, strict=True
            )
            for label in np.unique(own)
        ]
        blocks, kinds, decides = zip(*parts, strict=True)
        order = np.argsort([rank[place] for _, places in blocks for place in places.tolist()])
        return NumericColumns(blocks, order, kinds, decides)

    def tables(self, obj: SeriesOrFrame, amounts: ColumnArguments) -> list[Floats]:
        """(numbers, columns) for each block."""
        names = obj.columns if isinstance(obj, pd.DataFrame) else [obj.name]
        return [
            amounts.table([names[place] for place in places], kind)
            for (_, places), kind in zip(self.blocks, self.kinds, strict=True)
        ]

    def durations(self) -> Dtype | None:
        """The dtype of results that have the units of the values, if those are durations."""
        if len(found := set(map(is_duration, self.kinds))) > 1:
            raise mixed_dtypes_error("This summary")
        return duration_result_dtype(*self.kinds) if True in found else None

    @property
    def places(self) -> Ints:
        return np.concatenate([places for _, places in self.blocks])[self.order]

    def names(self, frame: pd.DataFrame) -> pd.Index:
        return frame.columns[self.places]

    def array(self, obj: SeriesOrFrame, block: int) -> Numbers:
        plain, places = self.blocks[block]
        if not isinstance(obj, pd.DataFrame):
            return (masked_to_nan(obj.values) if plain else dtypes.as_floats(_cells(obj)))[
                :, np.newaxis
            ]
        if plain:
            return _take(obj, places).to_numpy()
        return np.stack([dtypes.as_floats(_cells(obj.iloc[:, place])) for place in places]).T

    def each(self, obj: SeriesOrFrame) -> list[Numbers]:
        """An array for each column, in the order of the results."""
        blocks = (
            dtypes.as_kernel_array(self.array(obj, block)).T for block in range(len(self.blocks))
        )
        arrays = [column for block in blocks for column in block]
        return [arrays[place] for place in self.order]

    def with_values(self, obj: SeriesOrFrame, action: str, arrays: list[Floats]) -> SeriesOrFrame:
        if not isinstance(obj, pd.DataFrame):
            new = arrays[0][:, 0]
            cells = new if self.blocks[0][0] else dtypes.restore_dtype(action, _cells(obj), new)
            return upstream.in_class_of(obj, _series(obj, cells))
        parts = []
        for (plain, places), array in zip(self.blocks, arrays, strict=True):
            if plain:
                parts.append(pd.DataFrame(array, copy=False))
                continue
            for place, new in zip(places, array.T, strict=True):
                cells = dtypes.restore_dtype(action, _cells(obj.iloc[:, place]), new)
                parts.append(pd.Series(cells, dtype=cells.dtype, copy=False).to_frame())
        changed = np.concatenate([places for _, places in self.blocks])
        others = np.setdiff1d(np.arange(obj.shape[1]), changed)
        if others.size:
            parts.append(pd.DataFrame(_take(obj, others)).reset_index(drop=True))
        order = np.argsort(np.concatenate([changed, others]))
        return upstream.in_class_of(obj, _frame(obj, parts, order, obj.columns))

    def label_values(self, obj: SeriesOrFrame, arrays: list[Numbers]) -> SeriesOrFrame:
        if not isinstance(obj, pd.DataFrame):
            return _series(obj, arrays[0][:, 0])
        parts = [pd.DataFrame(array, copy=False) for array in arrays]
        return _frame(obj, parts, self.order, self.names(obj))

    def label_codes(
        self, obj: SeriesOrFrame, arrays: list[Numbers], meanings: tuple[str, ...]
    ) -> SeriesOrFrame:
        kind = pd.CategoricalDtype(list(meanings))
        each = [pd.Categorical.from_codes(codes, dtype=kind) for a in arrays for codes in a.T]
        if not isinstance(obj, pd.DataFrame):
            return _series(obj, each[0])
        parts = [pd.DataFrame(dict(enumerate(each)), copy=False)]
        return _frame(obj, parts, self.order, self.names(obj))


@dataclass(frozen=True)
class ColumnPairs:
    """Every two value columns, as the labels of a result."""

    places: Ints

    @classmethod
    def of(cls, obj: SeriesOrFrame, columns: NumericColumns, groups: int) -> "ColumnPairs":
        if obj.ndim == 1 or columns.order.size < 2:
            raise TypeError(
                "There is one column of values, and nothing to correlate it with. Pass the other "
                "as in a.robust.corr(b), or call this on a DataFrame with two or more."
            )
        count = columns.order.size
        limits.SAMPLES.check(
            count * (count - 1) // 2 * max(groups, 1),
            f"Every two of {count:,} columns" + (f" in {groups:,} groups" if groups > 1 else ""),
            "Choose fewer with columns=, or correlate all with one, as in df.robust.corr(df['a']).",
        )
        return cls(columns.places)

    def durations(self) -> None:
        """Correlations have no units."""

    def names(self, frame: pd.DataFrame) -> pd.Index:
        names = frame.columns[self.places].to_flat_index()
        first, second = np.triu_indices(len(names), 1)
        # Each name is encoded once, not once for each of its pairs.
        each = pd.MultiIndex.from_arrays([names[:-1], names[1:]], names=["column", "other"])
        levels: list[Any] = list(each.levels)
        codes: list[Any] = [each.codes[0][first], each.codes[1][second - 1]]
        return pd.MultiIndex(levels, codes, names=each.names, verify_integrity=False)


#: What labels the samples of one group of a frame.
Blocks: TypeAlias = NumericColumns | ColumnPairs


def without_rows(obj: SeriesOrFrame, flagged: Bools) -> SeriesOrFrame:
    kept = obj.take(np.flatnonzero(~flagged))
    kept.index = kept.index.view()
    if isinstance(kept, pd.DataFrame):
        kept.columns = kept.columns.view()
    elif isinstance(obj, pd.Series):
        kept.name = obj.name  # pandas drops it where a subclass has replaced _metadata.
    return kept


def _take(frame: pd.DataFrame, places: Ints) -> pd.DataFrame:
    """Columns by place; neighbours by a slice, which copies nothing."""
    if (np.diff(places) == 1).all():
        return frame.iloc[:, places[0] : places[-1] + 1]
    return frame.iloc[:, places]


def _series(like: pd.Series, cells: Numbers | ExtensionArray) -> pd.Series:
    dtype = None if dtypes.is_plain(cells.dtype) else cells.dtype  # Naming it costs time.
    new = pd.Series(cells, like.index.view(), dtype, like.name, copy=False)
    return new.__finalize__(like)


def _frame(
    like: pd.DataFrame, parts: list[pd.DataFrame], order: Ints, names: pd.Index
) -> pd.DataFrame:
    joined = parts[0] if len(parts) == 1 else pd.concat(parts, axis=1, ignore_index=True)
    frame = joined if (np.diff(order) == 1).all() else joined.iloc[:, order].copy(deep=False)
    frame.index, frame.columns = like.index.view(), names.view()
    return frame.__finalize__(like)  # type: ignore[operator]
