"""TODO: say what this module is for."""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np
import pandas as pd

from robust_accessor._core.errors import format_count
from robust_accessor._core.types import Bools

#: The most samples that a message names.
MAX_SAMPLES_NAMED = 5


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
