"""The labels of samples and of outliers, as words for a message and as the index of a table."""

from collections.abc import Collection, Hashable, Sequence
from typing import TypeVar

import pandas as pd

from robust_accessor._core.types import Ints

Name = TypeVar("Name", bound=Hashable)


def unused_name(ours: Name, theirs: Collection[Hashable]) -> Name | str:
    """A name of ours, with a trailing underscore if the user has it too."""
    return unused_name(f"{ours}_", theirs) if ours in theirs else ours


def levels_at(labels: pd.Index, places: Ints) -> list[pd.Index]:
    """Each level's labels at some places. They are missing at -1."""
    if (places >= 0).all():
        taken = labels[places]
        return [taken.get_level_values(number) for number in range(taken.nlevels)]
    levels = map(labels.get_level_values, range(labels.nlevels))
    return [pd.Index(pd.Series(each).reindex(places), name=each.name) for each in levels]


def with_unused_name(level: pd.Index, theirs: Collection[Hashable]) -> pd.Index:
    """With a trailing underscore, if another level has its name."""
    return level.rename(unused_name(level.name, theirs)) if isinstance(level.name, str) else level


def stack_frames(frames: Sequence[pd.DataFrame], last: Collection[Hashable] = ()) -> pd.DataFrame:
    """A label that only some frames have is None in the others, and keeps its type."""
    names = list(dict.fromkeys(name for frame in frames for name in frame))
    names.sort(key=last.__contains__)
    partly = {name for name in names if not all(name in frame for frame in frames)}
    parts = []
    for frame in frames:
        cells = {name: frame[name].astype(object) if name in frame else None for name in partly}
        parts.append(
            pd.DataFrame({n: cells[n] if n in partly else frame[n] for n in names}, frame.index)
        )
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
