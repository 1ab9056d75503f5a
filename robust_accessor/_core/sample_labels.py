"""Names samples in warnings and plot titles, as in "price, site=north".

A table of results has a sample for each combination of the labels along its axes. So the labels
of a table are a list with a ``pd.Index`` for each axis, here called ``axes``.
"""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np
import pandas as pd

from robust_accessor._core.errors import format_count
from robust_accessor._core.types import Bools

#: The most samples that a message names.
MAX_SAMPLES_NAMED = 5


def as_text(label: object) -> str:
    """Return a label as short text, without spurious digits or a time of midnight."""
    if isinstance(label, tuple):
        return " ".join(map(as_text, label))
    # A float32 label of 0.1 arrives here as 0.10000000149011612. Large labels are left as they
    # are, because NumPy may print a large float32 with an exponent.
    if isinstance(label, float) and abs(label) < 1e6 and label == float(np.float32(label)):
        return str(np.float32(label))
    return str(label).removesuffix(" 00:00:00")


def sample_name(
    axes: Sequence[pd.Index], position: int, format_text: Callable[[str], str] = str
) -> str:
    """Return the name of the sample at a position in a flattened table.

    Labels from unnamed indexes, which are usually column names, come first. ``format_text`` is
    applied to the labels that are strings: ``repr`` puts them in quotes.
    """
    unnamed = []
    named = []
    positions = np.unravel_index(position, [len(index) for index in axes])
    for index, position_on_axis in zip(axes, positions, strict=True):
        # tolist() gives Python objects, which print more simply than NumPy's scalars.
        label = index[[int(position_on_axis)]].tolist()[0]
        level_labels = label if index.nlevels > 1 else [label]
        for level_name, value in zip(index.names, level_labels, strict=True):
            text = format_text(value) if isinstance(value, str) else as_text(value)
            if level_name is None:
                unnamed.append(text)
            else:
                named.append(f"{level_name}={text}")
    return ", ".join(unnamed + named)


def sample_names(axes: Sequence[pd.Index]) -> list[str]:
    """Return the names of all samples, in the order of a flattened table."""
    n_samples = prod(len(index) for index in axes)
    return [sample_name(axes, position) for position in range(n_samples)]


def format_affected_samples(marked: list[tuple[Bools, list[pd.Index]]], total: int | None) -> str:
    """Return the start of a sentence, such as "2 of 10 samples ('a'; 'b') were".

    Each item of ``marked`` is a mask over the samples of a table, with that table's axes. The
    result is empty if no sample is marked. ``total`` is the number of all samples. It is None for
    one chunk of a lazy result, whose labels are unknown too.
    """
    n_marked = sum(int(mask.sum()) for mask, _ in marked)
    if n_marked == 0:
        return ""
    if total is None:
        return "Some samples were"

    names = []
    for mask, axes in marked:
        first_positions = np.flatnonzero(mask)[:MAX_SAMPLES_NAMED]
        names += [sample_name(axes, position, repr) for position in first_positions]
    shown = [name for name in names[:MAX_SAMPLES_NAMED] if name]
    if n_marked > MAX_SAMPLES_NAMED:
        shown.append("...")

    subject = "The sample" if total == 1 else f"{n_marked:,} of {format_count(total, 'sample')}"
    if shown:
        subject += f" ({'; '.join(shown)})"
    verb = "were" if n_marked > 1 else "was"
    return f"{subject} {verb}"
