"""Detects replicates that form two modes, pile up at one value, or have heavy tails.

The tests look at a *grid*: 101 values of the sample, at evenly spaced ranks. A *step* is the
distance between two neighbouring grid values. It holds a hundredth of the sample, so it is long
where values are sparse and short where they are dense. A *span* is several consecutive steps.

- A pile is a span that is far shorter than the spans next to it.
- Two modes show as a valley: a span that is far longer than the shortest span on each side.
- Heavy tails make the standard deviation far larger than the central 68% interval implies.

Discrete data, such as counts, would trigger each test. Ties that occur throughout a sample are
called *natural*. Where a sample has natural ties, stricter tests must confirm the finding.

Only ratios of steps matter, so neither the order of the values nor their units do. All thresholds
are heuristics. The benchmark "shapes" measures their rates of detection and of false positives.

A grid has the shape (N_STEPS + 1, samples), and each test returns one flag for each sample. The
tests halve the grid before they subtract its values, so that no difference overflows.
"""

from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints

N_STEPS = 100
#: A smaller sample is not tested.
MIN_COUNT = 30

#: A pile is this many times as dense as the values next to it.
_PILE_DENSITY_RATIO = 12
#: Among natural ties, a pile holds this many times as many values as any other tie.
_PILE_SIZE_RATIO = 4
# Lengths of a step, as fractions of the width of the middle 80% of the sample.
#: The two ends of a step up to this length are tied.
_MAX_TIED_STEP = 1e-6
#: A longer step than this is a *jump* between two distinct values.
_MIN_JUMP = 2e-3
#: Ties are natural if at least this many of them are followed by a jump.
_MIN_NATURAL_TIES = 5

#: The positions in the grid of the central 68% interval.
_INTERVAL_START = 16
_INTERVAL_END = 84
#: Among natural ties, heavy tails need a greater kurtosis than this. A normal sample has 3.
_MIN_TIED_KURTOSIS = 8.5
#: Among unevenly spaced ties, the tail must also lie this many half-intervals from the mean.
_MIN_TAIL_DISTANCE = 5.5


class Shapes(NamedTuple):
    """The findings for each sample. Two modes and a pile exclude each other."""

    has_two_modes: Bools
    has_pile: Bools
    has_heavy_tails: Bools

    @classmethod
    def none(cls, n_samples: int) -> "Shapes":
        return cls(*np.zeros((len(cls._fields), n_samples), bool))


def grid_ranks(n: Ints) -> Ints:
    """Return the ranks of the grid for samples of size n, rounded to the nearest integer."""
    step_numbers = np.arange(N_STEPS + 1)[:, np.newaxis]
    return (step_numbers * np.maximum(n - 1, 0) + N_STEPS // 2) // N_STEPS


def detect_shapes(
    grid: Floats, next_values: Floats, n: Ints, std: Floats, kurtosis: Floats
) -> Shapes:
    """Test each sample, given its grid and the value that is one rank above each grid value."""
    shapes = Shapes.none(n.size)

    # The number of steps that hold four values, rounded up. Spans grow with this number, so that
    # a few values that are close by chance cannot fill a span.
    steps_for_four = np.ceil(4 * N_STEPS / np.maximum(n, 1)).astype(np.int64)
    # A sample that is too small to be tested gets 0.
    steps_for_four = np.where(n >= MIN_COUNT, steps_for_four, 0)
    for min_span in np.unique(steps_for_four[steps_for_four > 0]).tolist():
        is_selected = steps_for_four == min_span
        # A slice saves copying the grids in the usual case, where all samples are alike in size.
        selected = slice(None) if is_selected.all() else is_selected
        shapes.has_two_modes[selected], shapes.has_pile[selected] = _detect_modes_and_piles(
            grid[:, selected], next_values[:, selected], n[selected], min_span
        )
    return shapes._replace(has_heavy_tails=_has_heavy_tails(grid, next_values, n, std, kurtosis))


def _has_heavy_tails(
    grid: Floats, next_values: Floats, n: Ints, std: Floats, kurtosis: Floats
) -> Bools:
    """Return whether the standard deviation is much larger than the central 68% interval implies.

    The ratio of the standard deviation to half of that interval is 1 for a normal distribution, and
    1.21 for an exponential one. The limit lies above both, with a margin for sampling noise.
    """
    max_ratio = 1.25 + 2 / np.sqrt(np.maximum(n, 1))
    half_width = grid[_INTERVAL_END] / 2 - grid[_INTERVAL_START] / 2
    has_heavy_tails: Bools = (n >= MIN_COUNT) & (std > max_ratio * half_width)

    suspects = np.flatnonzero(has_heavy_tails)
    if suspects.size:
        halved = grid[:, suspects] / 2
        is_repeated = grid[:, suspects] == next_values[:, suspects]
        ties = _find_ties(halved, is_repeated, n[suspects])
        is_confirmed = _has_heavy_tails_despite_ties(
            halved, std[suspects] / 2, kurtosis[suspects], max_ratio[suspects]
        )
        has_heavy_tails[suspects] = ~ties.are_natural | is_confirmed
    return has_heavy_tails


def _has_heavy_tails_despite_ties(
    grid: Floats, std: Floats, kurtosis: Floats, max_ratio: Floats
) -> Bools:
    """Apply the stricter test for discrete values, whose central interval can be narrow by chance.

    The interval is widened, and the kurtosis must confirm that some values are far away.
    """
    # A tied value stands for half the distance to each neighbouring value, so the two ends add one
    # such distance. It is measured inside the interval, since a step outside may reach an outlier.
    steps = _span_widths(grid, 1)
    width = grid[_INTERVAL_END] - grid[_INTERVAL_START]
    n_inner_steps = (steps[_INTERVAL_START:_INTERVAL_END] > 0).sum(axis=0)
    shortest_step = steps.min(axis=0, where=steps > 0, initial=np.inf)
    spacing = np.where(n_inner_steps > 0, width / np.maximum(n_inner_steps, 1), shortest_step)
    ratio = std / (width / 2 + spacing / 2)

    # Counts and rounded values are evenly spaced. A bootstrapped median is not: it takes the values
    # of the data, which can cluster. The product std * sqrt(kurtosis) is the typical distance of
    # the values that make up the variance.
    is_evenly_spaced = shortest_step > 0.99 * spacing  # Allow for rounding error.
    has_distant_tail = ratio * np.sqrt(kurtosis) > _MIN_TAIL_DISTANCE
    has_tail = (kurtosis > _MIN_TIED_KURTOSIS) & (is_evenly_spaced | has_distant_tail)
    return np.asarray((ratio > max_ratio) & has_tail)


def _detect_modes_and_piles(
    grid: Floats, next_values: Floats, n: Ints, min_span: int
) -> tuple[Bools, Bools]:
    """Test samples in which ``min_span`` steps hold at least four values."""
    halved = grid / 2
    has_pile = _has_pile(halved, span=max(3, 2 * min_span))
    has_two_modes = _has_valley(
        halved,
        valley_span=max(2, min_span),
        peak_span=max(5, 2 * min_span),
        min_ratio=5 + 1500 / n,  # A smaller sample needs a deeper valley.
    )

    # Where the ties are natural, a finding must pass a stricter test too.
    suspects = np.flatnonzero(has_pile | has_two_modes)
    if suspects.size:
        is_repeated = (grid == next_values)[:, suspects]
        ties = _find_ties(halved[:, suspects], is_repeated, n[suspects])
        has_pile[suspects] &= ~ties.are_natural | ties.has_dominant_tie
        has_wide_gap = _has_wide_gap(halved[:, suspects], ties.is_jump)
        has_two_modes[suspects] &= ~ties.are_natural | has_wide_gap
    return has_two_modes & ~has_pile, has_pile


def _span_widths(grid: Floats, span: int) -> Floats:
    """Return the width of ``span`` steps, starting from each grid value."""
    return grid[span:] - grid[:-span]


def _has_pile(grid: Floats, span: int) -> Bools:
    """Return whether some span is far shorter than both of the next two spans on one side.

    Two spans are needed, because a single long span could be a gap.
    """
    widths = _span_widths(grid, span)
    # For each span, the shorter of that span and the span that follows it.
    shorter_of_two = np.minimum(widths[:-span], widths[span:])

    # These are the spans that have two spans after them, and those that have two spans before them.
    leading_widths = widths[: len(widths) - 2 * span]
    trailing_widths = widths[2 * span :]
    is_denser_than_next = leading_widths * _PILE_DENSITY_RATIO < shorter_of_two[span:]
    is_denser_than_previous = trailing_widths * _PILE_DENSITY_RATIO < shorter_of_two[:-span]
    return np.asarray(is_denser_than_next.any(axis=0) | is_denser_than_previous.any(axis=0))


def _has_valley(grid: Floats, valley_span: int, peak_span: int, min_ratio: Floats) -> Bools:
    """Return whether some span is ``min_ratio`` times sparser than the densest on each side."""
    # Every candidate valley leaves room for a peak on each side.
    valley_widths = _span_widths(grid[peak_span:-peak_span], valley_span)
    peak_widths = _span_widths(grid, peak_span)

    # For each valley, the shortest peak that ends before it, and the shortest that starts after it.
    offset = valley_span + peak_span
    left_peak = _running_minimum(peak_widths[:-offset])
    right_peak = _running_minimum(peak_widths[offset:][::-1])[::-1]

    scaled_widths = valley_widths * (peak_span / valley_span)
    is_valley = scaled_widths > min_ratio * np.maximum(left_peak, right_peak)
    return np.asarray(is_valley.any(axis=0))


def _running_minimum(rows: Floats) -> Floats:
    """Return the cumulative minimum down each column."""
    result: Floats = np.empty(rows.shape)
    if rows.shape[1] < 256:
        return np.minimum.accumulate(rows, out=result)

    # NumPy would walk down one column at a time, which is several times slower for many columns.
    result[0] = rows[0]
    for i in range(1, len(rows)):
        np.minimum(result[i - 1], rows[i], out=result[i])
    return result


def _has_wide_gap(grid: Floats, is_jump: Bools) -> Bools:
    """Return whether some span of two steps is wider than the range of the values on each side.

    This is the test for two modes among natural ties. Each side needs at least five jumps. If a
    side has j < 10 jumps, the gap must be 10 / j times as wide as the wider side.
    """
    gaps = _span_widths(grid, 2)
    # The least and the greatest grid value do not count towards the width of their side.
    left_width = grid[:-2] - grid[1]
    right_width = grid[-2] - grid[2:]

    # Count the jumps before and after each gap, without the two steps of the gap.
    jumps_so_far = np.cumsum(is_jump, axis=0)
    left_jumps: Ints = jumps_so_far[:-1] - is_jump[:-1]
    right_jumps = jumps_so_far[-1] - jumps_so_far[1:]
    n_jumps = np.minimum(left_jumps, right_jumps)

    is_wide = gaps / 10 * np.minimum(n_jumps, 10) > np.maximum(left_width, right_width)
    return np.asarray((is_wide & (n_jumps >= 5)).any(axis=0))


class _Ties(NamedTuple):
    #: For each step, with the shape (N_STEPS, samples).
    is_jump: Bools
    #: Whether values recur throughout the sample, as in counts, rounded values, a bootstrapped
    #: median or a Metropolis chain.
    are_natural: Bools
    #: Whether the sample has many distinct values, and repeats one far more often than any other.
    has_dominant_tie: Bools


def _find_ties(grid: Floats, is_repeated: Bools, n: Ints) -> _Ties:
    """Classify the ties. ``is_repeated`` marks the grid values that equal their next value."""
    steps = _span_widths(grid, 1)
    middle_width = grid[N_STEPS * 9 // 10] - grid[N_STEPS // 10]
    is_tied = steps <= _MAX_TIED_STEP * middle_width
    is_jump = steps > _MIN_JUMP * middle_width
    # A sample has many distinct values if over a fifth of its steps are not tied. A small sample
    # has at most n such steps, so it needs only a fifth of n.
    has_many_values = (~is_tied).sum(axis=0) > np.minimum(N_STEPS, n) // 5

    tie_sizes = measure_ties(is_tied, n)
    second_largest, largest = np.sort(tie_sizes, axis=0)[-2:]
    values_per_step = n / N_STEPS
    is_far_larger = largest >= _PILE_SIZE_RATIO * (second_largest + values_per_step)

    # A dense cluster that is not quite tied also has many ties, but no jumps between them.
    n_separate_ties = ((tie_sizes[:-1] > 0) & is_jump[1:]).sum(axis=0)

    # A tie that is too small to fill a step still shows, as a grid value that is repeated.
    is_outside_ties = ~(is_tied[:-1] | is_tied[1:])
    n_small_ties = (is_repeated[1:-1] & is_outside_ties).sum(axis=0)
    # Such ties are many if they occur at more than a fifth of the remaining grid values.
    has_many_small_ties = 5 * n_small_ties > is_outside_ties.sum(axis=0)

    return _Ties(
        is_jump,
        are_natural=(n_separate_ties >= _MIN_NATURAL_TIES) | has_many_small_ties | ~has_many_values,
        has_dominant_tie=has_many_values & is_far_larger,
    )


def measure_ties(is_tied: Bools, n: Ints) -> Ints:
    """Return the number of ranks that each run of tied steps covers, at the run's last step.

    All other steps get 0. The argument and the result have the shape (N_STEPS, samples).
    """
    ranks_per_step = np.diff(grid_ranks(n), axis=0)
    running_size: Ints = np.cumsum(is_tied * ranks_per_step, axis=0)
    # Restart the running total at each step that is not tied.
    running_size -= np.maximum.accumulate(running_size * ~is_tied)

    is_last_of_run = np.vstack([~is_tied[1:], np.ones_like(is_tied[:1])])
    return np.where(is_last_of_run, running_size, 0)
