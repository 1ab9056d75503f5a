"""The labels of samples and of outliers, as words for a message and as the index of a table."""

from collections.abc import Callable, Collection, Hashable, Sequence
from math import prod
from typing import TypeVar

import numpy as np
import pandas as pd

from robust_accessor._core.errors import format_count
from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.missing import Dtype, as_durations, rounding_direction
from robust_accessor._screening.statistics.fences import CAUSES, cause_of

#: The most samples that a message names.
MAX_SAMPLES_NAMED = 5

Name = TypeVar("Name", bound=Hashable)


def as_text(label: object) -> str:
    if isinstance(label, tuple):
        return " ".join(map(as_text, label))
    if isinstance(label, float) and abs(label) < 1e6 and label == float(np.float32(label)):
        return str(np.float32(label))  # It may have been one, and has then gained digits.
    return str(label).removesuffix(" 00:00:00")


def sample_name(axes: Sequence[pd.Index], place: int, text: Callable[[str], str] = str) -> str:
    """From a place in a flattened table and the labels along its axes. Unnamed ones go first."""
    parts = []
    for index, at in zip(axes, np.unravel_index(place, list(map(len, axes))), strict=True):
        label = index[[int(at)]].tolist()[0]
        for key, value in zip(index.names, label if index.nlevels > 1 else [label], strict=True):
            shown = text(value) if isinstance(value, str) else as_text(value)
            parts.append((key is not None, shown if key is None else f"{key}={shown}"))
    return ", ".join(part for _, part in sorted(parts, key=lambda part: part[0]))


def sample_names(axes: Sequence[pd.Index]) -> list[str]:
    return [sample_name(axes, place) for place in range(prod(map(len, axes)))]


def format_affected_samples(marked: list[tuple[Bools, list[pd.Index]]], total: int | None) -> str:
    """The start of a sentence on the marked samples, or nothing if there are none.

    Those of a lazy chunk have no ``total``, and no labels.
    """
    count, names = sum(int(marks.sum()) for marks, _ in marked), []
    if total is None:
        return "Some samples were" if count else ""
    for marks, axes in marked:
        names += [
            sample_name(axes, place, repr) for place in np.flatnonzero(marks)[:MAX_SAMPLES_NAMED]
        ]
    if count == 0:
        return ""
    subject, shown = (
        f"{count:,} of {format_count(total, 'sample')}",
        [*filter(None, names[:MAX_SAMPLES_NAMED])],
    )
    if count > MAX_SAMPLES_NAMED:
        shown.append("...")
    if shown:
        subject += f" ({'; '.join(shown)})"
    return f"{subject} {'were' if count > 1 else 'was'}"


def unused_name(ours: Name, theirs: Collection[Hashable]) -> Name | str:
    """A name of ours, with a trailing underscore if the user has it too."""
    return unused_name(f"{ours}_", theirs) if ours in theirs else ours


OUTLIER_COLUMNS = ("value", "lower", "upper", "cause")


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


def with_times(outliers: pd.DataFrame, times: pd.Index) -> pd.DataFrame:
    """Return a table of outliers with the time of each row, from ``on=``, as its last column."""
    name = "on" if times.name is None else times.name
    taken_names = [*outliers.index.names, *outliers.columns]
    result = outliers.copy(deep=False)
    column = pd.Series(times, index=outliers.index)
    result.insert(result.shape[1], unused_name(name, taken_names), column)
    return result


def outlier_frame(levels: list[pd.Index], entries: Floats, durations: Dtype | None) -> pd.DataFrame:
    """From the ``entries`` of what was ``Picked``."""
    value, lower, upper, invalid = entries
    cause = pd.Categorical.from_codes(cause_of(value, lower, upper, invalid > 0), pd.Index(CAUSES))
    cells = [value, lower, upper]
    if durations is not None:
        ways = map(rounding_direction, OUTLIER_COLUMNS)
        cells = [as_durations(each, durations, next(ways)) for each in cells]
    theirs = [level.name for level in levels]
    names = [unused_name(name, theirs) for name in OUTLIER_COLUMNS]
    index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else next(iter(levels), None)
    return pd.DataFrame(dict(zip(names, [*cells, cause], strict=True)), index)
