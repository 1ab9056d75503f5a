"""Collects the dask objects of a call: the user's frame, its group keys and its row arguments.

``InputFrame`` does this when the call is made. Its results are one packed dask frame, and the
``PartitionMeta`` that tasks need to unpack its partitions (see ``partitions.py``).
"""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import dask.dataframe as dd
import pandas as pd

from robust_accessor._adapters.dask_frames import upstream
from robust_accessor._adapters.dask_frames.groups import GroupKeys
from robust_accessor._adapters.dask_frames.partitions import (
    Attachment,
    PartitionMeta,
    first_argument,
    pack,
)
from robust_accessor._adapters.dask_frames.upstream import DaskObject, DaskSeriesOrFrame
from robust_accessor._adapters.interface import By, Request
from robust_accessor._adapters.pandas_objects.samples import make_groupby
from robust_accessor._adapters.pandas_objects.upstream import PandasObject
from robust_accessor._core.errors import conversion_hint, missing_keys_error, type_name


class InputFrame:
    """A dask Series or DataFrame, with its grouping and the dask objects attached to its rows.

    If ``observed`` is True, groups with no rows are left out, whatever the user's GroupBy says.
    """

    def __init__(self, obj: DaskObject, by: By = None, observed: bool = False) -> None:
        self._attachments: list[DaskSeriesOrFrame] = []
        #: For each attachment, the name of its argument, or None if it is a group key.
        self._argument_names: list[str | None] = []
        self.grouping: GroupKeys | None = None

        if by is not None:
            obj = make_groupby(obj, by)
        if not isinstance(obj, DaskSeriesOrFrame):
            obj, keys, selection, options = upstream.groupby_parts(obj)
            options["observed"] |= observed
            self.grouping = GroupKeys(tuple(map(self._attach_key, keys)), selection, options)
        self.obj: DaskSeriesOrFrame = obj

    @property
    def selection(self) -> Any:
        """The names in ``groupby(...)[names]``, or None if there is no such selection."""
        return None if self.grouping is None else self.grouping.selection

    def meta(self) -> PartitionMeta:
        attachment_metas = tuple(map(upstream.meta, self._attachments))
        return PartitionMeta(upstream.meta(self.obj), attachment_metas, self.grouping)

    def empty_pandas_object(self) -> PandasObject:
        """Return a pandas object that is like the user's object, but has no rows."""
        meta = self.meta()
        return meta.pandas_object(meta.packed_meta())

    def packed(self) -> DaskSeriesOrFrame:
        """Return one dask frame that holds the user's frame and all its attachments."""
        if not self._attachments:
            return self.obj
        # Arguments can come from other files than the frame. Pinning stops dask from merging those
        # files into partitions that no longer pair up with the frame's.
        has_arguments = any(argument is not None for argument in self._argument_names)
        shield_from_optimiser = upstream.pin_partitions if has_arguments else _add_identity_step
        inputs = [shield_from_optimiser(obj) for obj in [self.obj, *self._attachments]]
        return dd.map_partitions(
            partial(pack, tuple(self._argument_names)),
            *inputs,
            meta=self.meta().packed_meta(),
            align_dataframes=False,
            enforce_metadata=False,
        )

    def attach_arguments(self, request: Request) -> Request:
        """Attach the request's dask objects, and return it with an ``Attachment`` for each."""
        if self.selection is not None and (request.row_arguments() or request.named_columns()):
            # An argument may name a column outside the selection, as weights="w" often does.
            self.obj = upstream.undo_selection(self.obj)
        return request.map_row_arguments(partial(self._attach_argument, request))

    def _attach(self, obj: DaskSeriesOrFrame, argument: str | None) -> Attachment:
        self._attachments.append(obj)
        self._argument_names.append(argument)
        return Attachment(len(self._attachments) - 1)

    def _attach_key(self, key: By) -> By:
        """Attach a group key that is a dask object. Return any other key unchanged."""
        return self._attach(key, None) if isinstance(key, DaskSeriesOrFrame) else key

    def _attach_argument(self, request: Request, argument: str, value: Any) -> object:
        """Return what stands for one row argument in the request: an attachment or a name."""
        if argument in request.KEY_ARGUMENTS:
            # Let dask check and normalise the key.
            grouped = make_groupby(self.obj, [value], argument, observed=True)
            (key,) = upstream.groupby_parts(grouped).keys
            return self._attach_key(key)

        if isinstance(value, DaskObject):
            other_frame = InputFrame(value)
            other = other_frame.obj
            if other_frame.selection is not None:
                other = other[other_frame.selection]
            if argument in request.AUXILIARY_ARGUMENTS and upstream.is_column(other, self.obj):
                # Treat weights=df["w"] as weights="w", so that "w" is not a column of values.
                return other.name
            return self._attach(self._match_partitions(other, argument), argument)

        # The predictors of a fit may be given as an Index of names, such as df.columns[1:].
        if isinstance(value, Hashable) or (isinstance(value, pd.Index) and argument == "x"):
            return value
        hint = conversion_hint(value) or "Convert a pandas object with dask.dataframe.from_pandas."
        raise TypeError(
            f"{argument} must be a dask Series, a dask DataFrame or a column name, not "
            f"{type_name(value)}. {hint}"
        )

    def _match_partitions(self, other: DaskSeriesOrFrame, argument: str) -> DaskSeriesOrFrame:
        """Return ``other`` partitioned like the frame, or raise if that is not possible."""
        obj = self.obj
        if obj.known_divisions and other.known_divisions and obj.divisions != other.divisions:
            has_same_start = obj.divisions[0] == other.divisions[0]
            has_same_end = obj.divisions[-1] == other.divisions[-1]
            if has_same_start and has_same_end:
                other = other.repartition(divisions=obj.divisions)
        if obj.npartitions != other.npartitions:
            raise ValueError(
                f"The rows of this frame and {argument} cannot be matched, because they are split "
                f"into {obj.npartitions} and {other.npartitions} partitions. Merge {argument} "
                "into the frame as a column, and pass the name of that column."
            )
        return other

    def independent_sample(self, other: object) -> "InputFrame":
        """Return a second sample that has rows of its own, grouped like this frame."""
        if isinstance(other, pd.Series | pd.DataFrame):
            other = dd.from_pandas(other, npartitions=1, sort=False)
        if not isinstance(other, DaskObject):
            hint = conversion_hint(other) or "Wrap a list or an array in pandas.Series."
            raise TypeError(
                "other must be a Series, a DataFrame, a dask GroupBy or a column name, not "
                f"{type_name(other)}. {hint}"
            )
        sample = InputFrame(other)
        if self.grouping is None:
            return sample

        key_names = self.meta().key_names
        if sample.grouping is not None:
            # If the sample is grouped by the same names, put its keys in the same order.
            keys_by_name = dict(zip(sample.meta().key_names, sample.grouping.keys, strict=True))
            has_unique_names = len(keys_by_name) == len(sample.grouping.keys)
            if has_unique_names and set(keys_by_name) == set(key_names):
                keys = tuple(keys_by_name[name] for name in key_names)
                sample.grouping = replace(sample.grouping, keys=keys)
            return sample

        # The sample is not grouped yet, so it needs a column or an index for each key.
        available_names = list(sample.obj.columns) if sample.obj.ndim == 2 else []
        available_names.append(sample.obj.index.name)
        if not all(key in available_names for key in self.grouping.keys):
            raise missing_keys_error(key_names)
        sample.grouping = replace(self.grouping, selection=None)
        return sample


def _add_identity_step(obj: DaskSeriesOrFrame) -> DaskSeriesOrFrame:
    """Return the same frame behind an expression that has no other input.

    This works around dask's rewriting of a filter with an "or" condition. dask puts the new filter
    in the first input of the next expression, even if the old filter was a later input. A filtered
    group key would then replace the frame in ``pack``. With a single input, there is no mix-up.
    """
    return obj.map_partitions(first_argument, meta=upstream.meta(obj), enforce_metadata=False)
