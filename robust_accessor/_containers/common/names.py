"""The name of a sample, for a title or a message."""

from collections.abc import Callable, Collection, Hashable, Sequence
from math import prod
from typing import TypeVar

import numpy as np
import pandas as pd

from ..._types import Bools

#: The most samples that a message names.
NAMED = 5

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
            parts.append((key is not None, f"{key}=" * (key is not None) + shown))
    return ", ".join(part for _, part in sorted(parts, key=lambda part: part[0]))


def sample_names(axes: Sequence[pd.Index]) -> list[str]:
    return [sample_name(axes, place) for place in range(prod(map(len, axes)))]


def which(marked: list[tuple[Bools, list[pd.Index]]], total: int) -> str:
    """The start of a sentence on the marked samples, or nothing if there are none."""
    count, names = sum(int(marks.sum()) for marks, _ in marked), []
    for marks, axes in marked:
        names += [sample_name(axes, place, repr) for place in np.flatnonzero(marks)[:NAMED]]
    if count == 0:
        return ""
    shown = "; ".join([*filter(None, names[:NAMED]), *["..."] * (count > NAMED)])
    subject = f"{count:,} of {total:,} sample{'s' * (total > 1)}" + f" ({shown})" * bool(shown)
    return f"{subject} {'were' if count > 1 else 'was'}"


def spare_name(ours: Name, theirs: Collection[Hashable]) -> Name | str:
    """A name of ours, with a trailing underscore if the user has it too."""
    return spare_name(f"{ours}_", theirs) if ours in theirs else ours
