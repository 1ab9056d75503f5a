"""Warns about values that a moving fence could not check.

A value goes unchecked if its window has too few values or no spread, or is too small for
``rule="sigma"`` to flag anything. Some such windows are normal, for example at the ends of a
series. So a series is reported only if most of its values are unchecked, or if an unchecked value
looks like an outlier. The counts come from ``statistics/tally.py``.
"""

from robust_accessor._adapters.common.similar_labels import similar_label_hints
from robust_accessor._core.errors import UnscreenedWarning, format_count, warn
from robust_accessor._core.types import Bools
from robust_accessor._engine.diagnostics import Diagnostics
from robust_accessor._engine.windows import Window
from robust_accessor._rolling.statistics.moving import largest_finite_k, min_count_to_flag
from robust_accessor._screening.statistics.fences import Fence
from robust_accessor._screening.warnings import FEWEST_VALUES, MOSTLY_EQUAL_HINT


def warn_if_window_too_small(fence: Fence, window: Window) -> None:
    """Warn if no window can flag a value. This needs no data, so lazy calls also warn at once."""
    if _is_always_too_few(fence, window):
        warn(
            "No values were checked for outliers, because a fence needs at least "
            f"{fence.min_count} finite values, but the window has only "
            f"{format_count(int(window.width), 'row')} (too_few). {_widening_hint(fence)}",
            UnscreenedWarning,
        )
    elif _is_always_masking(fence, window):
        warn(
            f"A window of {window.width} rows is too small. {_explain_masking(fence)}",
            UnscreenedWarning,
        )


def report_unchecked_values(fence: Fence, window: Window, tally: Diagnostics) -> None:
    """Warn about the series whose tallies show unchecked values that matter."""
    # The two conditions avoid repeating what warn_if_window_too_small has already said.
    if not _is_always_masking(fence, window):
        _report_masking(fence, tally)
    if not _is_always_too_few(fence, window):
        _report_mostly_too_few(fence, tally)

    zero_spread_reason = (
        "most values in the window are equal, so the spread is zero (zero_spread). "
        f"{MOSTLY_EQUAL_HINT}"
    )
    _report_far_values(tally, "n_far_zero_spread", zero_spread_reason)
    too_few_reason = (
        f"the window has fewer than {fence.min_count} finite values (too_few). "
        f"{_widening_hint(fence)} To see all unchecked values, call rolling(...).status()."
    )
    _report_far_values(tally, "n_far_too_few", too_few_reason)


def _is_always_too_few(fence: Fence, window: Window) -> bool:
    return not window.is_span and window.width < fence.min_count


def _is_always_masking(fence: Fence, window: Window) -> bool:
    return not window.is_span and window.width < min_count_to_flag(fence)


def _report_masking(fence: Fence, tally: Diagnostics) -> None:
    """Warn of series whose windows are too small for "sigma", mostly or at a far value."""
    is_mostly_masking = _is_most_of_series(tally, "n_masking", min_count_to_flag(fence))
    has_far_value = tally["n_far_masking"] > 0
    sentence_start = tally.affected_samples(is_mostly_masking | has_far_value)
    if sentence_start:
        warn(f"{sentence_start} not fully checked. {_explain_masking(fence)}", UnscreenedWarning)


def _report_mostly_too_few(fence: Fence, tally: Diagnostics) -> None:
    """Warn of series in which most windows have fewer than ``min_count`` values."""
    is_affected = _is_most_of_series(tally, "n_too_few", fence.min_count)
    sentence_start = tally.affected_samples(is_affected)
    if not sentence_start:
        return

    # A series may be short only because its group label is misspelled.
    label_hints = [] if tally.is_chunk else similar_label_hints(tally.with_labels(is_affected))
    hint = " ".join(label_hints) or _widening_hint(fence)
    warn(
        f"{sentence_start} mostly not checked for outliers, because most windows have fewer than "
        f"{fence.min_count} finite values (too_few). {hint}",
        UnscreenedWarning,
    )


def _report_far_values(tally: Diagnostics, field: str, reason: str) -> None:
    counts = tally[field]
    sentence_start = tally.affected_samples(counts > 0)
    if sentence_start:
        noun = "possible outlier"
        values = f"{noun}s" if tally.is_chunk else format_count(int(counts.sum()), noun)
        warn(
            f"{sentence_start} not fully checked. The check skipped {values}, because {reason}",
            UnscreenedWarning,
        )


def _is_most_of_series(tally: Diagnostics, field: str, needed_count: int) -> Bools:
    """Return whether a field counts more than half of the finite values of each series.

    ``needed_count`` is the number of values that the counted windows fall short of.
    """
    counts = tally[field]
    is_most = 2 * counts > tally["n_finite"]
    if not tally.is_chunk:
        return is_most

    # A chunk may hold only the ends of a series, where windows are always smaller. So the groups
    # of the chunk must together have more small windows than two such ends could explain.
    shape = tally.tables[0].sample_shape  # (groups, *slices)
    is_most = is_most.reshape(shape)
    n_small_windows = counts.reshape(shape).sum(axis=0, where=is_most)
    return (is_most & (n_small_windows >= 2 * needed_count)).ravel()


def _explain_masking(fence: Fence) -> str:
    return (
        f'rule="sigma" cannot flag any value at k={largest_finite_k(fence):g} in a window with '
        f"fewer than {min_count_to_flag(fence):,} finite values, because an outlier inflates the "
        'standard deviation of its own window. Use rule="mad", or widen the window.'
    )


def _widening_hint(fence: Fence) -> str:
    if fence.min_count > FEWEST_VALUES:
        return "Widen the window. Or lower min_count=, which gives more false positives."
    return "Widen the window."
