"""Tells the user of the samples that a guard has left alone, at once or when they are computed."""

from collections.abc import Callable

import pandas as pd

from robust_accessor._adapters.common.labels import format_affected_samples
from robust_accessor._adapters.common.similar_labels import similar_label_hints
from robust_accessor._adapters.interface import ScreeningContainer
from robust_accessor._core.errors import UnscreenedWarning, WarnOnce, format_count, warn
from robust_accessor._core.types import Array, Floats
from robust_accessor._engine.batch import Window, is_lazy
from robust_accessor._engine.factory import watched
from robust_accessor._rolling.statistics.moving import (
    N_MASKED,
    N_MASKED_FAR,
    count_to_flag,
    largest_finite_k,
)
from robust_accessor._screening.statistics.fences import Fence
from robust_accessor._screening.statistics.rules import RULES

#: With fewer values, none can stand out from the others.
_FEWEST = 3

#: The last field of a table, such as that of a ``WatchedFence``, and the labels along its axes.
Watched = tuple[Floats, list[pd.Index]]

_MOSTLY_EQUAL = (
    "If the data are rounded, give their step as min_spread=. If they are mostly 0 by nature, as "
    "rainfall is, that would remove most other values: leave them alone, or screen them where "
    "they are positive, as in np.log(x.where(x > 0))."
)


Report = Callable[[list[Watched], int | None], None]


def reported(
    data: ScreeningContainer, tables: dict[int, Array], report: Report
) -> dict[int, Array]:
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
            f"{_MOSTLY_EQUAL}"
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


def warn_if_narrow(fence: Fence, window: Window) -> None:
    """This is known without a look at the data, so lazy calls say it too."""
    if _is_narrow(fence, window):
        warn(
            f"A window of {window.width} never has the {fence.min_count} finite values that a "
            "fence needs, so all are left unscreened (too_few). Widen it, or lower min_count= and "
            "accept more false alarms.",
            UnscreenedWarning,
        )
    elif _is_always_masked(fence, window):
        warn(
            f"A window of {window.width} rows is too small. {_explain_masking(fence)}",
            UnscreenedWarning,
        )


def _is_always_masked(fence: Fence, window: Window) -> bool:
    return not window.is_span and window.width < count_to_flag(fence)


def _explain_masking(fence: Fence) -> str:
    return (
        f'rule="sigma" cannot flag any value at k={largest_finite_k(fence):g} in a window with '
        f"fewer than {count_to_flag(fence):,} finite values, because an outlier inflates the "
        'standard deviation of its own window. Use rule="mad", or widen the window.'
    )


def _report_masked_windows(fence: Fence, tallies: list[Watched], total: int | None) -> None:
    """Warn of series whose windows are too small for "sigma", mostly or at an extreme value.

    ``total`` is the number of series, or None for one chunk of lazy data.
    """
    marked = []
    for tally, axes in tallies:
        mostly_masked = 2 * tally[N_MASKED] > tally[0]
        if total is None:
            # A chunk may hold only the ends of a series, where windows are always smaller.
            n_masked = (tally[N_MASKED] * mostly_masked).sum(axis=0)
            mostly_masked &= n_masked >= 2 * count_to_flag(fence)
        marked.append((mostly_masked | (tally[N_MASKED_FAR] > 0), axes))
    if subject := format_affected_samples(marked, total):
        warn(f"{subject} not fully checked. {_explain_masking(fence)}", UnscreenedWarning)


def _is_narrow(fence: Fence, window: Window) -> bool:
    return not window.is_span and window.width < fence.min_count


def report_windows(
    fence: Fence, window: Window, tallies: list[Watched], whole: bool = True
) -> None:
    """Each table counts the finite values of its series, and some that a guard has spared."""
    total = sum(tally[0].size for tally, _ in tallies) if whole else None
    if not _is_always_masked(fence, window):  # Otherwise warn_if_narrow has warned already.
        _report_masked_windows(fence, tallies, total)
    marked = [(2 * tally[1] > tally[0], axes) for tally, axes in tallies]
    lower = (
        ", or lower min_count= and accept more false alarms" if fence.min_count > _FEWEST else ""
    )
    if not whole:  # A chunk may hold no more than the ends of a series.
        ((marks, _),), ((tally, _),) = marked, tallies
        marks &= (tally[1] * marks).sum(axis=0) >= 2 * fence.min_count
    if (few := format_affected_samples(marked, total)) and not _is_narrow(fence, window):
        cure = " ".join(similar_label_hints(marked) if whole else ())
        cure = cure or f"Widen the window{lower}."
        warn(
            f"{few} left mostly unscreened, with fewer than {fence.min_count} finite values in a "
            f"window (too_few). {cure}",
            UnscreenedWarning,
        )
    reasons = {
        2: f"off the median of a window in which most are equal (zero_spread). {_MOSTLY_EQUAL}",
        3: f"far off, in a window with fewer than {fence.min_count} finite values (too_few). "
        f"status() shows which values were not judged. Widen the window{lower}.",
    }
    for field, reason in reasons.items():
        if subject := format_affected_samples(
            [(tally[field] > 0, axes) for tally, axes in tallies], total
        ):
            count = int(sum(tally[field].sum() for tally, _ in tallies))
            values = format_count(count, "value") if whole else "values"
            warn(f"{subject} left unscreened at {values} {reason}", UnscreenedWarning)


def report_windows_of_chunk(fence: Fence, window: Window, tally: Floats) -> None:
    report_windows(fence, window, [(tally, [])], whole=False)


def _way_out(fence: Fence, largest: int) -> str:
    ways = ["Pool more values into each sample"]
    if largest >= RULES["mad"].min_count and fence.min_count == RULES[fence.rule].min_count:
        ways.append(f'use rule="mad", which starts at {RULES["mad"].min_count}')
    if largest >= max(_FEWEST, RULES[fence.rule].least_count):
        ways.append("lower min_count= and accept more false alarms")
    return f"{', or '.join(ways)}."
