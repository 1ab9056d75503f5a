"""The dask frames that a call is given: the object, its keys, and what it is compared with."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import dask.dataframe as dd
import pandas as pd

from ..._errors import lacks_keys
from ..interface import By, Other
from ..pandas_objects.comparison import named
from ..pandas_objects.samples import group
from ..pandas_objects.upstream import PandasObject
from . import upstream
from .partitions import Grouping, PartitionMeta, pack, unchanged
from .upstream import DaskObject, DaskTable


class Frame(NamedTuple):
    obj: DaskTable
    grouping: Grouping | None
    series: list[DaskTable]  # the keys that are not columns
    partner: DaskTable | None = None  # what a comparison puts beside each row
    fits: Grouping | None = None  # by joint_by
    times: Grouping | None = None  # its one key is on=

    @classmethod
    def of(cls, obj: DaskObject, by: By = None, observed: bool = False) -> "Frame":
        """With ``observed``, groups that have no rows are left out whatever the GroupBy says."""
        if by is not None:
            obj = group(obj, by)
        if isinstance(obj, DaskTable):
            return cls(obj, None, [])
        obj, keys, selection, options = upstream.groups(obj)
        options["observed"] |= observed
        series = [key for key in keys if isinstance(key, DaskTable)]
        return cls(obj, Grouping.of(keys, series, selection, options), series)

    def meta(self) -> PartitionMeta:
        partner = None if self.partner is None else upstream.meta(self.partner)
        series = tuple(map(upstream.meta, self.series))
        return PartitionMeta(
            upstream.meta(self.obj), series, self.grouping, partner, self.fits, self.times
        )

    def empty(self) -> PandasObject:
        """The user's object in memory, without any rows."""
        shape = self.meta()
        return shape.opened(shape.packed_meta())

    def packed(self) -> DaskTable:
        """One frame that holds all of these, as ``PartitionMeta`` takes them apart."""
        more = self.series if self.partner is None else [*self.series, self.partner]
        if not more:
            return self.obj
        # A step of their own keeps dask from putting a rewritten filter in the wrong place.
        apart = _copied if self.partner is None else upstream.kept_partitions
        return dd.map_partitions(
            partial(pack, paired=self.partner is not None),
            *map(apart, [self.obj, *more]),
            meta=self.meta().packed_meta(),
            align_dataframes=False,
            enforce_metadata=False,
        )

    def _table(self) -> DaskTable:
        """The frame that names refer to."""
        selected = self.grouping is not None and self.grouping.selection is not None
        return upstream.before_selection(self.obj) if selected else self.obj

    def _with_keys(self, by: By, argument: str) -> tuple[list[DaskTable], Grouping]:
        """More keys. Those that a selection has dropped come along as Series."""
        table = self._table()
        keys = upstream.groups(group(table, by, argument, observed=True))[1]
        if table is not self.obj:
            dropped = table.columns.difference(self.obj.columns, sort=False)
            keys = [
                table[key] if isinstance(key, Hashable) and key in dropped else key for key in keys
            ]
        series = [*self.series, *(key for key in keys if isinstance(key, DaskTable))]
        return series, Grouping.of(keys, series, None, {})

    def with_fits(self, joint_by: By) -> "Frame":
        series, fits = self._with_keys(joint_by, "joint_by")
        return self._replace(series=series, fits=fits)

    def with_times(self, on: By) -> "Frame":
        series, times = self._with_keys([on], "on")
        return self._replace(series=series, times=times)

    def beside(self, second: Other) -> "Frame":
        """With the paired values, or the labels of ``between``, as its partner."""
        obj, other = self.obj, second.given
        if other is None:
            labels = obj.map_partitions(_index_of, meta=_index_of(upstream.meta(obj)))
            return self._replace(partner=labels)
        if second.is_name:
            return self._replace(partner=_named(self._table(), second.argument, other))
        if not isinstance(other, DaskObject):
            raise TypeError(
                f"{second.argument} must be a dask Series or DataFrame, or a column's name, not "
                f"{type(other).__module__}.{type(other).__name__}. Use dask.dataframe.from_pandas."
            )
        theirs = Frame.of(other)
        selection = theirs.grouping and theirs.grouping.selection
        other = theirs.obj if selection is None else theirs.obj[selection]
        if obj.known_divisions and other.known_divisions and obj.divisions != other.divisions:
            ends = [(each.divisions[0], each.divisions[-1]) for each in (obj, other)]
            if ends[0] == ends[1]:
                other = other.repartition(divisions=obj.divisions)
        if obj.npartitions != other.npartitions:
            raise ValueError(
                f"The labels of this frame and {second.argument} cannot be matched: they are split "
                f"in different ways, into {obj.npartitions} and {other.npartitions} partitions. "
                "Merge the two, and name the column."
            )
        return self._replace(partner=other)

    def alike(self, other: object) -> "Frame":
        """An independent sample, grouped by the same names."""
        if isinstance(other, pd.Series | pd.DataFrame):
            other = dd.from_pandas(other, npartitions=1, sort=False)
        if not isinstance(other, DaskObject):
            raise TypeError(
                "other must be a Series or DataFrame, a dask GroupBy, or a column's name, not "
                f"{type(other).__module__}.{type(other).__name__}. Convert it first."
            )
        theirs = Frame.of(other)
        if self.grouping is None:
            return theirs
        ours = self.grouping.names(self.series)
        if (grouping := theirs.grouping) is not None:
            keys = dict(zip(grouping.names(theirs.series), grouping.keys, strict=True))
            if set(keys) != set(ours) or len(keys) < len(grouping.keys):
                return theirs
            return theirs._replace(grouping=replace(grouping, keys=tuple(map(keys.get, ours))))
        names = [*(theirs.obj.columns if theirs.obj.ndim == 2 else ()), theirs.obj.index.name]
        if self.series or not all(key in names for key in self.grouping.keys):
            raise lacks_keys(ours)
        return theirs._replace(grouping=replace(self.grouping, selection=None))


def _copied(obj: DaskTable) -> DaskTable:
    return obj.map_partitions(unchanged, meta=upstream.meta(obj), enforce_metadata=False)


def _index_of(partition: pd.Series | pd.DataFrame) -> pd.Series:
    if partition.index.nlevels > 1:
        raise TypeError(
            "The index has several levels. Call reset_index(), and name a column in x=."
        )
    return partition.index.to_series()


def _named(table: DaskTable, argument: str, name: Hashable) -> DaskTable:
    meta = named(upstream.meta(table), argument, name)
    if table.ndim == 2 and name in table.columns:
        return table[name]
    return table.map_partitions(partial(named, argument=argument, name=name), meta=meta)
