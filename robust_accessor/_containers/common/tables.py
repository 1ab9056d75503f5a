"""Tables with a row for each outlier or each sample, from parts whose labels differ."""

from collections.abc import Collection, Hashable, Sequence

import pandas as pd

from ..._execution.durations import Dtype, as_durations
from ..._statistics.fences import CAUSES, cause_of
from ..._types import Floats, Ints
from .names import spare_name

OUTLIER_COLUMNS = ("value", "lower", "upper", "cause")


def levels_at(labels: pd.Index, places: Ints) -> list[pd.Index]:
    """Each level's labels at some places. They are missing at -1."""
    if (places >= 0).all():
        taken = labels[places]
        return [taken.get_level_values(number) for number in range(taken.nlevels)]
    levels = map(labels.get_level_values, range(labels.nlevels))
    return [pd.Index(pd.Series(each).reindex(places), name=each.name) for each in levels]


def renamed(level: pd.Index, theirs: Collection[Hashable]) -> pd.Index:
    """With a trailing underscore, if another level has its name."""
    return level.rename(spare_name(level.name, theirs)) if isinstance(level.name, str) else level


def stacked(frames: Sequence[pd.DataFrame], last: Collection[Hashable] = ()) -> pd.DataFrame:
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


def outlier_frame(levels: list[pd.Index], picked: Floats, durations: Dtype | None) -> pd.DataFrame:
    """From the first rows of what ``Batch.pick`` gave."""
    value, lower, upper = picked[:3]
    cause = pd.Categorical.from_codes(cause_of(value, lower, upper), pd.Index(CAUSES))
    cells = [each if durations is None else as_durations(each, durations) for each in picked[:3]]
    theirs = [level.name for level in levels]
    names = [spare_name(name, theirs) for name in OUTLIER_COLUMNS]
    index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else next(iter(levels), None)
    return pd.DataFrame(dict(zip(names, [*cells, cause], strict=True)), index)
