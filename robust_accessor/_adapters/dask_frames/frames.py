"""The dask frames that a call is given: the object, its keys, and all that its request holds."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import dask.dataframe as dd
import pandas as pd

from robust_accessor._adapters.dask_frames import upstream
from robust_accessor._adapters.dask_frames.partitions import (
    Extra,
    GroupKeys,
    PartitionMeta,
    first_argument,
    pack,
)
from robust_accessor._adapters.dask_frames.upstream import DaskObject, DaskTable
from robust_accessor._adapters.interface import By, Request
from robust_accessor._adapters.pandas_objects.samples import make_groupby
from robust_accessor._adapters.pandas_objects.upstream import PandasObject
from robust_accessor._core.errors import conversion_hint, missing_keys_error, type_name


class Frame:
    """With ``observed``, groups that have no rows are left out whatever the GroupBy says."""

    def __init__(self, obj: DaskObject, by: By = None, observed: bool = False) -> None:
        #: Objects that come along, each with its argument, or "" for a key.
        self._extras: list[tuple[DaskTable, str]] = []
        self.grouping: GroupKeys | None = None
        if by is not None:
            obj = make_groupby(obj, by)
        if not isinstance(obj, DaskTable):
            obj, keys, selection, options = upstream.groups(obj)
            options["observed"] |= observed
            self.grouping = GroupKeys(tuple(map(self._key, keys)), selection, options)
        self.obj: DaskTable = obj

    def _extra(self, obj: DaskTable, argument: str) -> Extra:
        self._extras.append((obj, argument))
        return Extra(len(self._extras) - 1)

    def _key(self, key: By) -> By:
        return self._extra(key, "") if isinstance(key, DaskTable) else key

    def meta(self) -> PartitionMeta:
        extras = tuple(upstream.meta(extra) for extra, _ in self._extras)
        return PartitionMeta(upstream.meta(self.obj), extras, self.grouping)

    def empty(self) -> PandasObject:
        """The user's object in memory, without any rows."""
        shape = self.meta()
        return shape.opened(shape.packed_meta())

    def packed(self) -> DaskTable:
        """One frame that holds the extras too, as ``PartitionMeta`` takes them apart."""
        if not self._extras:
            return self.obj
        extras, paired = zip(*self._extras, strict=True)
        # A step of their own keeps dask from putting a rewritten filter in the wrong place.
        apart = upstream.kept_partitions if any(paired) else _copied
        return dd.map_partitions(
            partial(pack, paired),
            *map(apart, [self.obj, *extras]),
            meta=self.meta().packed_meta(),
            align_dataframes=False,
            enforce_metadata=False,
        )

    def take_in(self, request: Request) -> Request:
        """The request with an ``Extra`` for each dask object. It may name unselected columns."""
        if (
            self.grouping
            and self.grouping.selection is not None
            and (request.row_arguments() or request.named_columns())
        ):
            self.obj = upstream.before_selection(self.obj)
        return request.map_row_arguments(partial(self._taken, request))

    def _taken(self, request: Request, argument: str, given: Any) -> object:
        if argument in request.KEY_ARGUMENTS:
            keys = upstream.groups(make_groupby(self.obj, [given], argument, observed=True))[1]
            return self._key(*keys)
        if isinstance(given, DaskObject):
            return self._partner(argument, Frame(given), argument in request.AUXILIARY_ARGUMENTS)
        if isinstance(given, Hashable) or (isinstance(given, pd.Index) and argument == "x"):
            return given
        cure = conversion_hint(given) or "Use dask.dataframe.from_pandas."
        raise TypeError(
            f"{argument} must be a dask Series or DataFrame, or a column's name, not "
            f"{type_name(given)}. {cure}"
        )

    def _partner(self, argument: str, theirs: "Frame", is_auxiliary: bool) -> Hashable:
        selection = theirs.grouping and theirs.grouping.selection
        obj, other = self.obj, theirs.obj if selection is None else theirs.obj[selection]
        if is_auxiliary and upstream.is_column(other, obj):
            return other.name
        if obj.known_divisions and other.known_divisions and obj.divisions != other.divisions:
            ends = [(each.divisions[0], each.divisions[-1]) for each in (obj, other)]
            if ends[0] == ends[1]:
                other = other.repartition(divisions=obj.divisions)
        if obj.npartitions != other.npartitions:
            raise ValueError(
                f"The labels of this frame and {argument} cannot be matched: they are split "
                f"in different ways, into {obj.npartitions} and {other.npartitions} partitions. "
                "Merge the two, and name the column."
            )
        return self._extra(other, argument)

    def alike(self, other: object) -> "Frame":
        """An independent sample, grouped by the same names."""
        if isinstance(other, pd.Series | pd.DataFrame):
            other = dd.from_pandas(other, npartitions=1, sort=False)
        if not isinstance(other, DaskObject):
            raise TypeError(
                "other must be a Series or DataFrame, a dask GroupBy, or a column's name, not "
                f"{type_name(other)}. {conversion_hint(other) or 'Convert it first.'}"
            )
        theirs, ours = Frame(other), self.meta().key_names
        if self.grouping is None:
            return theirs
        if (grouping := theirs.grouping) is not None:
            keys = dict(zip(theirs.meta().key_names, grouping.keys, strict=True))
            if set(keys) == set(ours) and len(keys) == len(grouping.keys):
                theirs.grouping = replace(grouping, keys=tuple(map(keys.get, ours)))
            return theirs
        names = [*(theirs.obj.columns if theirs.obj.ndim == 2 else ()), theirs.obj.index.name]
        if not all(key in names for key in self.grouping.keys):
            raise missing_keys_error(ours)
        theirs.grouping = replace(self.grouping, selection=None)
        return theirs


def _copied(obj: DaskTable) -> DaskTable:
    return obj.map_partitions(first_argument, meta=upstream.meta(obj), enforce_metadata=False)
