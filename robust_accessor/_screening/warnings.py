"""Tells the user of the samples that a guard has left alone, at once or when they are computed."""

from collections.abc import Callable

import pandas as pd

from robust_accessor._adapters.common.similar_labels import similar_label_hints
from robust_accessor._adapters.interface import ValuesContainer
from robust_accessor._core.errors import UnscreenedWarning, WarnOnce, warn
from robust_accessor._core.sample_labels import format_affected_samples
from robust_accessor._core.types import Array, Floats, is_lazy
from robust_accessor._engine.legacy import watched
from robust_accessor._screening.statistics.fences import Fence
from robust_accessor._screening.statistics.rules import RULES

#: With fewer values, none can stand out from the others.
FEWEST_VALUES = 3

#: The last field of a table, such as that of a ``WatchedFence``, and the labels along its axes.
Watched = tuple[Floats, list[pd.Index]]

MOSTLY_EQUAL_HINT = (
    "If the data are rounded, give their step as min_spread=. If they are mostly 0 by nature, as "
    "rainfall is, that would remove most other values: leave them alone, or screen them where "
    "they are positive, as in np.log(x.where(x > 0))."
)


Report = Callable[[list[Watched], int | None], None]


def reported(data: ValuesContainer, tables: dict[int, Array], report: Report) -> dict[int, Array]:
    """The tables of some batches without their last field, which is news where it is positive.

    News of lazy tables comes when they are computed.
    """
    known = {place: table[-1] for place, table in tables.items() if not is_lazy(table)}
    if news := [
        (n, data.sample_labels(place)) for place, n in known.items() if n.max(initial=0) > 0
    ]:
        report(news, sum(n.size for n in known.values()))
    look = WarnOnce(_report_chunk, report)
    return {i: (t if i in known else watched(t, look))[:-1] for i, t in tables.items()}


def _report_chunk(report: Report, table: Floats) -> None:
    if table[-1].max(initial=0) > 0:
        report([(table[-1], [])], None)


def report(fence: Fence, weighted: bool, news: list[Watched], total: int | None) -> None:
    """Warn once, of some among ``total`` samples."""
    lines = []
    few = [((counts > 0) & (counts < fence.min_count), axes) for counts, axes in news]
    if subject := format_affected_samples(few, total):
        largest = max(counts[counts < fence.min_count].max(initial=0) for counts, _ in news)
        kind = "effective" if weighted else "finite"
        lines.append(
            f"{subject} left unscreened, with fewer than {fence.min_count} {kind} values "
            f"(too_few). {_way_out(fence, int(largest))}"
        )
    if subject := format_affected_samples(
        [(counts >= fence.min_count, axes) for counts, axes in news], total
    ):
        lines.append(
            f"{subject} left unscreened: most values are equal, but not all (zero_spread). "
            f"{MOSTLY_EQUAL_HINT}"
        )
    if total is not None:
        lines += similar_label_hints([(counts > 0, axes) for counts, axes in news])
    warn("\n".join(lines), UnscreenedWarning)


def report_blind(
    fence: Fence, news: list[Watched], total: int | None, *, weighted: bool = False
) -> None:
    """Of samples whose stray value has widened its own fence."""
    reason = f"among so few, rule={fence.rule!r} can remove none at this k, however far it lies"
    if weighted:
        reason = (
            "the effective sample size is so small, or one weight so large, that an outlier can "
            f"widen the fence of rule={fence.rule!r} enough to stay inside it"
        )
    if subject := format_affected_samples([(blind > 0, axes) for blind, axes in news], total):
        warn(
            f'{subject} left with a value that lies far off: {reason}. Use rule="mad".',
            UnscreenedWarning,
        )


def report_missing_weights(news: list[Watched], total: int | None) -> None:
    """Warn of the samples that have finite values, but none with a positive weight."""
    if subject := format_affected_samples([(skipped > 0, axes) for skipped, axes in news], total):
        warn(
            f"{subject} not checked for outliers, because the weight of every finite value is "
            "missing or zero. Fill in the weights, as in w.where(w > 0, 1), or leave out weights=.",
            UnscreenedWarning,
        )


def _way_out(fence: Fence, largest: int) -> str:
    ways = ["Pool more values into each sample"]
    if largest >= RULES["mad"].min_count and fence.min_count == RULES[fence.rule].min_count:
        ways.append(f'use rule="mad", which starts at {RULES["mad"].min_count}')
    if largest >= max(FEWEST_VALUES, RULES[fence.rule].least_count):
        ways.append("lower min_count= and accept more false alarms")
    return f"{', or '.join(ways)}."
