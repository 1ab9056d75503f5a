"""TODO: say what this module is for."""

from robust_accessor._adapters.common.similar_labels import similar_label_hints
from robust_accessor._core.errors import UnscreenedWarning, format_count, warn
from robust_accessor._core.sample_labels import format_affected_samples
from robust_accessor._core.tables import ResultTable
from robust_accessor._engine.windows import Window
from robust_accessor._rolling.statistics.moving import (
    N_MASKED,
    N_MASKED_FAR,
    count_to_flag,
    largest_finite_k,
)
from robust_accessor._screening.statistics.fences import Fence
from robust_accessor._screening.warnings import FEWEST_VALUES, MOSTLY_EQUAL_HINT, Watched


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
        ", or lower min_count= and accept more false alarms"
        if fence.min_count > FEWEST_VALUES
        else ""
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
        2: f"off the median of a window in which most are equal (zero_spread). {MOSTLY_EQUAL_HINT}",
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


def report_windows_of_chunk(fence: Fence, window: Window, tally: ResultTable) -> None:
    report_windows(fence, window, [(tally.array, [])], whole=False)
