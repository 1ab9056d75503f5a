"""Packs the dask objects of a call into one frame, and unpacks that frame's partitions.

An *attachment* is a dask object that goes with the rows of the user's frame, such as a Series of
weights or a group key. ``pack`` joins a partition of the frame and the same partition of each
attachment side by side. In the request and the group keys, a small ``Attachment`` takes the place
of the dask object. A task uses ``PartitionMeta`` to take a packed partition apart again.

If a call has no attachments, a packed partition is simply a partition of the user's frame.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dask.typing import Key

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.dask_frames.groups import GroupKeys, GroupSizes, LocalGroups
from robust_accessor._adapters.interface import Call, RequestT
from robust_accessor._adapters.pandas_objects import upstream
from robust_accessor._adapters.pandas_objects.arguments import align_rows
from robust_accessor._adapters.pandas_objects.values import column_positions


class Sources(NamedTuple):
    """The partitions that a call reads. They are known once dask has optimised the query."""

    #: For each input frame, the keys of its partitions.
    keys: list[list[Key]]
    #: The tasks that make the partitions, if the option ``reread`` is set and they can run again.
    graph: Mapping[Key, object] | None
    #: Normally None. If the optimiser has moved a filter, it may want our results for the rows of
    #: another frame than the first input. These are that frame's keys. See ``RobustRows``.
    moved_keys: list[Key] | None


def first_argument(value: object, *dependencies: object) -> object:
    """Return ``value``. As a task, this waits until the ``dependencies`` have run."""
    return value


@dataclass(frozen=True)
class Attachment:
    """Stands for a dask object in a request or among group keys."""

    #: The position of the object among the attachments of its frame.
    position: int


def _resolve(value: object, attachments: Sequence[object]) -> Any:
    """Return the object that an ``Attachment`` stands for, and any other value unchanged."""
    return attachments[value.position] if isinstance(value, Attachment) else value


def pack(
    arguments: tuple[str | None, ...], obj: SeriesOrFrame, *attachments: SeriesOrFrame
) -> pd.DataFrame:
    """Join a partition and its attachments into one frame, whose columns are numbered.

    ``arguments`` has an entry for each attachment: the name of the argument that it was passed as,
    or None for a group key. An argument must have the same rows as ``obj``.
    """
    parts = [obj]
    for argument, attachment in zip(arguments, attachments, strict=True):
        part = attachment.to_series(obj.index) if isinstance(attachment, pd.Index) else attachment
        if argument is not None:
            part = align_rows(obj, part, argument).set_axis(obj.index)
        if not part.index.equals(obj.index):
            # As in pandas, a key may still have rows that a filter has removed from the object.
            part = part.reindex(obj.index)
        parts.append(part)
    return pd.concat(parts, axis=1, ignore_index=True)  # type: ignore[call-overload]


def _unpack_part(packed: Any, start: int, meta: SeriesOrFrame) -> SeriesOrFrame:
    """Return the object that is packed from the column ``start`` on, with the names of ``meta``."""
    if isinstance(meta, pd.DataFrame):
        return packed.iloc[:, start : start + meta.shape[1]].set_axis(meta.columns, axis=1)
    series = packed[start].copy(deep=False)
    series.name = meta.name
    return series


@dataclass(frozen=True)
class PartitionMeta:
    """Describes the packed partitions of a frame, and turns them back into the user's objects.

    As in dask, a *meta* is a pandas object with the right columns and dtypes, but no rows.
    """

    frame_meta: SeriesOrFrame
    attachment_metas: tuple[SeriesOrFrame, ...]
    grouping: GroupKeys | None

    def packed_meta(self) -> SeriesOrFrame:
        """Return a packed partition with no rows."""
        if not self.attachment_metas:
            return self.frame_meta
        arguments = (None,) * len(self.attachment_metas)
        return pack(arguments, self.frame_meta, *self.attachment_metas)

    def selected_meta(self) -> SeriesOrFrame:
        return self.selected_columns(self.packed_meta())

    @property
    def key_names(self) -> list[Hashable]:
        if self.grouping is None:
            return []
        keys = [_resolve(key, self.attachment_metas) for key in self.grouping.keys]
        return [getattr(key, "name", key) for key in keys]

    def _unpack(self, packed: SeriesOrFrame) -> tuple[SeriesOrFrame, list[SeriesOrFrame]]:
        """Return a partition of the user's frame, and the same partition of each attachment."""
        if not self.attachment_metas:
            self._check_columns(packed)
            return packed, []

        parts = []
        start = 0
        for meta in (self.frame_meta, *self.attachment_metas):
            parts.append(_unpack_part(packed, start, meta))
            start += meta.shape[1] if isinstance(meta, pd.DataFrame) else 1
        return parts[0], parts[1:]

    def _check_columns(self, partition: SeriesOrFrame) -> None:
        meta = self.frame_meta
        if isinstance(meta, pd.DataFrame) and not partition.columns.equals(meta.columns):
            raise ValueError(
                f"A partition has the columns {partition.columns.tolist()}, but the dask frame's "
                f"meta has {meta.columns.tolist()}. Correct meta= in the call that created the "
                "frame, such as map_partitions or from_delayed."
            )

    def bind_call(self, call: Call[RequestT], packed: SeriesOrFrame) -> Call[RequestT]:
        """Return the call with each ``Attachment`` replaced by its rows in this partition."""
        _, attachments = self._unpack(packed)
        request = call.request.map_row_arguments(lambda _, value: _resolve(value, attachments))
        return replace(call, request=request)

    def pandas_object(self, packed: SeriesOrFrame, **options: Any) -> upstream.PandasObject:
        """Return the partition in the form of the user's object, which may be a GroupBy.

        ``options`` override the user's options of ``groupby``.
        """
        obj, attachments = self._unpack(packed)
        grouping = self.grouping
        if grouping is None:
            return obj
        keys = [_resolve(key, attachments) for key in grouping.keys]
        grouped = obj.groupby(keys, **(grouping.options | options))
        return grouped if grouping.selection is None else grouped[grouping.selection]

    def all_columns(self, packed: SeriesOrFrame) -> SeriesOrFrame:
        """Return the partition of the user's frame. Column names in arguments refer to it."""
        obj, _ = self._unpack(packed)
        return obj

    def selected_columns(self, packed: SeriesOrFrame) -> SeriesOrFrame:
        """Return the columns that ``groupby(...)[names]`` has selected, or else all columns."""
        obj = self.all_columns(packed)
        if self.grouping is None or self.grouping.selection is None:
            return obj
        return obj[self.grouping.selection]

    def find_groups(self, packed: SeriesOrFrame, *dependencies: object) -> LocalGroups:
        """Group the rows of one partition. ``dependencies`` only delay the task."""
        groups = upstream.pandas_groups(self.pandas_object(packed, sort=False, observed=True))
        n_groups = len(groups.labels)
        # Shift the codes, so that the rows with no group are counted in a first bin of their own.
        sizes = np.bincount(groups.codes + 1, minlength=n_groups + 1)[1:]
        # The codes are kept until all partitions are grouped, so use the smallest signed type.
        # Asking for a negative number makes NumPy choose a signed one.
        codes = groups.codes.astype(np.min_scalar_type(-n_groups - 1))
        return LocalGroups(codes, GroupSizes(pd.Series(sizes, groups.labels), len(codes)))

    def text_columns(self, excluded: frozenset[Hashable]) -> list[str]:
        """Return the selected text columns that are not excluded. They may hold misread numbers."""
        meta = self.selected_meta()
        if not isinstance(meta, pd.DataFrame):
            return []
        is_text = np.array([pd.api.types.is_string_dtype(dtype) for dtype in meta.dtypes], bool)
        is_text[column_positions(meta, excluded)] = False
        return meta.columns[is_text].tolist()

    def needed_columns(self, used: Iterable[object]) -> list[str] | None:
        """Return the columns that are in ``used``, among the group keys, or in the selection.

        The result is None if no column can safely be left unread.
        """
        meta = self.frame_meta
        if not isinstance(meta, pd.DataFrame):
            return None
        if not meta.columns.is_unique or meta.columns.nlevels > 1:
            return None
        if str(meta.columns[0]).startswith("#"):
            # The header may be misread, and ``diagnose_misread_frame`` needs all columns to tell.
            return None

        candidates = list(used)
        if self.grouping is not None:
            candidates += [*self.grouping.keys, *self.grouping.selected_names]
        names = {candidate for candidate in candidates if isinstance(candidate, Hashable)}
        needed = [name for name in meta.columns if name in names]
        return needed if 0 < len(needed) < meta.shape[1] else None
