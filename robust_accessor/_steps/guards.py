"""Tells the user of the samples that a guard has left alone."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._containers.common.names import NAMED, which
from .._errors import UnscreenedWarning, warn
from .._statistics.fences import Fence
from .._statistics.rules import RULES
from .._types import Bools, Floats

#: With fewer values, none can stand out from the others.
_FEWEST = 3

#: The last field of a ``WatchedFence``, and the labels along its axes.
Watched = tuple[Floats, list[pd.Index]]


def report(fence: Fence, watched: list[Watched], total: int) -> None:
    """Warn once, of some among ``total`` samples."""
    lines = []
    few = [((counts > 0) & (counts < fence.min_count), axes) for counts, axes in watched]
    if subject := which(few, total):
        largest = max(counts[counts < fence.min_count].max(initial=0) for counts, _ in watched)
        lines.append(
            f"{subject} left unscreened, with fewer than {fence.min_count} finite values "
            f"(too_few). {_way_out(fence, int(largest))}"
        )
    if subject := which([(counts >= fence.min_count, axes) for counts, axes in watched], total):
        lines.append(
            f"{subject} left unscreened: most values are equal, but not all (zero_spread). "
            "Give min_spread=, such as the step that the data are rounded to."
        )
    twins = dict.fromkeys(pair for counts, axes in watched for pair in _twins(counts > 0, axes))
    for ours, other in list(twins)[:NAMED]:
        shown = ascii if _bare(ours) == _bare(other) or not (ours + other).isprintable() else repr
        lines.append(
            f"The label {shown(ours)} equals {shown(other)} but for case, spaces or Unicode form. "
            "If they are the same, mend the labels first."
        )
    warn("\n".join(lines), UnscreenedWarning)


def _way_out(fence: Fence, largest: int) -> str:
    ways = ["Pool more values into each sample"]
    if largest >= RULES["mad"].min_count and fence.min_count == RULES[fence.rule].min_count:
        ways.append(f'use rule="mad", which starts at {RULES["mad"].min_count}')
    if largest >= max(_FEWEST, RULES[fence.rule].least_count):
        ways.append("lower min_count= and accept more false alarms")
    return f"{', or '.join(ways)}."


def _bare(label: str) -> str:
    return unicodedata.normalize("NFKC", label) if not label.isascii() else label


def _folded(label: str) -> str:
    letters = "".join(_bare(label).casefold().split())
    return letters if letters.isprintable() else "".join(filter(str.isprintable, letters))


def _twins(marks: Bools, axes: list[pd.Index]) -> Iterator[tuple[str, str]]:
    """The text labels of marked samples that look like another label, each with that one."""
    marks = marks.reshape([len(index) for index in axes])
    for axis, index in enumerate(axes):
        marked = marks.any(axis=tuple(other for other in range(marks.ndim) if other != axis))
        for level in map(index.get_level_values, range(index.nlevels)):
            if level.dtype.kind not in "OU":
                continue
            alike = defaultdict(list)
            for label in _texts(level):
                alike[_folded(label)].append(label)
            others = {label: labels for labels in alike.values() if labels[1:] for label in labels}
            for label in _texts(level[np.flatnonzero(marked)]) if others else ():
                yield from ((label, other) for other in others.get(label, ()) if other != label)


def _texts(labels: pd.Index) -> list[str]:
    return [label for label in labels.unique().tolist() if isinstance(label, str)]
