"""Tells the user of the samples that a guard has left alone."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._containers.common.names import NAMED, which
from .._errors import UnscreenedWarning, warn
from .._execution.windows import Window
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


def warn_if_narrow(fence: Fence, window: Window) -> None:
    """This is known without a look at the data, so lazy calls say it too."""
    if _is_narrow(fence, window):
        warn(
            f"A window of {window.width} never has the {fence.min_count} finite values that a "
            "fence needs, so all are left unscreened (too_few). Widen it, or lower min_count= and "
            "accept more false alarms.",
            UnscreenedWarning,
        )


def _is_narrow(fence: Fence, window: Window) -> bool:
    return not window.timed and window.width < fence.min_count


def report_windows(fence: Fence, window: Window, watched: list[Watched]) -> None:
    """Each table counts the finite values of its series, and those spared by either guard."""
    total = sum(tally[0].size for tally, _ in watched)
    few = which([(2 * tally[1] > tally[0], axes) for tally, axes in watched], total)
    if few and not _is_narrow(fence, window):
        warn(
            f"{few} left mostly unscreened, with fewer than {fence.min_count} finite values in a "
            "window (too_few). Widen the window, or lower min_count= and accept more false alarms.",
            UnscreenedWarning,
        )
    if flat := which([(tally[2] > 0, axes) for tally, axes in watched], total):
        count = int(sum(tally[2].sum() for tally, _ in watched))
        warn(
            f"{flat} left unscreened at {count:,} value{'s' * (count > 1)} off the median of a "
            "window in which most are equal (zero_spread). Give min_spread=, such as the step "
            "that the data are rounded to.",
            UnscreenedWarning,
        )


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
