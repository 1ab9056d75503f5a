"""Builds the index and the column names of result tables from the user's labels."""

from collections.abc import Collection, Hashable, Sequence
from typing import TypeVar

import pandas as pd

from robust_accessor._core.types import Ints

_NameT = TypeVar("_NameT", bound=Hashable)


def unused_name(name: _NameT, taken: Collection[Hashable]) -> _NameT | str:
    """Return ``name``, with underscores appended until it differs from all names in ``taken``."""
    return unused_name(f"{name}_", taken) if name in taken else name


def with_unused_name(level: pd.Index, taken: Collection[Hashable]) -> pd.Index:
    """Rename an index as ``unused_name`` does, if its name is a string."""
    if isinstance(level.name, str):
        return level.rename(unused_name(level.name, taken))
    return level


def levels_at(labels: pd.Index, positions: Ints) -> list[pd.Index]:
    """Return the labels at some positions, with one index for each level.

    A position of -1 gives a missing label.
    """
    if (positions >= 0).all():
        selected = labels[positions]
        return [selected.get_level_values(number) for number in range(selected.nlevels)]
    levels = [labels.get_level_values(number) for number in range(labels.nlevels)]
    return [pd.Index(pd.Series(level).reindex(positions), name=level.name) for level in levels]


def stack_frames(frames: Sequence[pd.DataFrame], last: Collection[Hashable] = ()) -> pd.DataFrame:
    """Concatenate frames of labels whose columns may differ. The columns in ``last`` go last.

    A column that only some frames have becomes an object column, with None for the other frames.
    ``pd.concat`` alone would fill it with NaN, and so turn integer labels into floats.
    """
    names = list(dict.fromkeys(name for frame in frames for name in frame))
    names.sort(key=lambda name: name in last)  # The sort is stable, and False comes first.
    in_all_frames = {name for name in names if all(name in frame for frame in frames)}

    parts = []
    for frame in frames:
        columns: dict[Hashable, pd.Series | None] = {}
        for name in names:
            if name in in_all_frames:
                columns[name] = frame[name]
            elif name in frame:
                columns[name] = frame[name].astype(object)
            else:
                columns[name] = None
        parts.append(pd.DataFrame(columns, frame.index))

    # An empty frame must not influence the dtypes, unless all frames are empty.
    nonempty = [part for part in parts if len(part)]
    return pd.concat(nonempty or parts[:1], ignore_index=True)
