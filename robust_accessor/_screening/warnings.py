"""Warns about samples that could not be screened, and so may still hold outliers.

Each ``warn_`` function is a reporter (see ``_engine/diagnostics.py``) for one diagnostic field.
"""

from functools import partial

from robust_accessor._adapters.common.similar_labels import similar_label_hints
from robust_accessor._core.errors import UnscreenedWarning, warn
from robust_accessor._core.tables import ResultTable
from robust_accessor._engine.diagnostics import (
    Diagnostics,
    OnChunk,
    Reporter,
    chunk_callback,
    report_when_computed,
)
from robust_accessor._screening.bundles import split_table
from robust_accessor._screening.request import ScreeningContainer
from robust_accessor._screening.statistics.fences import Fence
from robust_accessor._screening.statistics.rules import RULES

#: Among fewer values than this, no value can stand out from the others.
FEWEST_VALUES = 3

MOSTLY_EQUAL_HINT = (
    "If the data is rounded, pass the rounding step as min_spread=. If the data is naturally "
    "mostly zero, like rainfall, check only the positive values, as in np.log(x.where(x > 0))."
)


def report_batches(
    data: ScreeningContainer, tables: dict[int, ResultTable], reporter: Reporter
) -> dict[int, ResultTable]:
    """Do what ``report_diagnostics`` does, for tables that are keyed by their batch's position.

    The reporter sees a separate table for each variable of a bundle.
    """
    in_memory = {position: table for position, table in tables.items() if not table.is_lazy}
    if in_memory:
        reporter(batch_diagnostics(data, in_memory))
    if len(in_memory) == len(tables):
        return tables

    on_chunk = chunk_callback(reporter)
    on_bundle_chunk = partial(_report_each_variable, on_chunk)
    reported = dict(tables)
    for position, table in tables.items():
        if table.is_lazy:
            callback = on_bundle_chunk if data.bundles.is_bundle(position) else on_chunk
            reported[position] = report_when_computed(table, callback)
    return reported


def batch_diagnostics(data: ScreeningContainer, tables: dict[int, ResultTable]) -> Diagnostics:
    """Label tables in memory that are keyed by their batch's position, and split any bundles."""
    parts = data.bundles.split_some_tables(tables)
    positions = list(parts)
    return Diagnostics(list(parts.values()), lambda number: data.sample_labels(positions[number]))


def _report_each_variable(on_chunk: OnChunk, bundle_table: ResultTable) -> None:
    for table in split_table(bundle_table):
        on_chunk(table)


def warn_if_skipped(fence: Fence, weighted: bool, diagnostics: Diagnostics) -> None:
    """Warn about the samples that have too few values or no spread. See ``FenceBounds``."""
    n_unchecked = diagnostics["n_unchecked"]
    is_skipped = n_unchecked > 0
    if not is_skipped.any():
        return
    has_too_few = is_skipped & (n_unchecked < fence.min_count)
    has_zero_spread = is_skipped & ~has_too_few

    lines = []
    if subject := diagnostics.affected_samples(has_too_few):
        largest_size = int(n_unchecked[has_too_few].max())
        if weighted:
            needed = f"an effective sample size of at least {fence.min_count}"
        else:
            needed = f"at least {fence.min_count} finite values"
        lines.append(
            f"{subject} not checked for outliers, because a fence needs {needed} (too_few). "
            f"{_too_few_hint(fence, largest_size)}"
        )
    if subject := diagnostics.affected_samples(has_zero_spread):
        lines.append(
            f"{subject} not checked for outliers, because most values are equal, so the spread is "
            f"zero (zero_spread). {MOSTLY_EQUAL_HINT}"
        )
    if not diagnostics.is_chunk:
        # A misspelt key makes a tiny group of its own.
        lines += similar_label_hints(diagnostics.with_labels(is_skipped))
    warn("\n".join(lines), UnscreenedWarning)


def _too_few_hint(fence: Fence, largest_size: int) -> str:
    """Return the remedies that would help at least the largest of the skipped samples."""
    rule = RULES[fence.rule]
    mad_min_count = RULES["mad"].min_count

    remedies = ["Use larger samples, for example by making fewer groups."]
    if largest_size >= mad_min_count and fence.min_count == rule.min_count:
        remedies.append(f'Or use rule="mad", which needs only {mad_min_count} values.')
    if largest_size >= max(FEWEST_VALUES, rule.lowest_min_count):
        remedies.append("You can also lower min_count=, but that gives more false positives.")
    return " ".join(remedies)


def warn_if_masked(fence: Fence, weighted: bool, diagnostics: Diagnostics) -> None:
    """Warn about the samples whose outlier has widened its own fence. See ``WithMaskingCheck``."""
    subject = diagnostics.affected_samples(diagnostics["has_masked_outlier"] > 0)
    if not subject:
        return
    if weighted:
        reason = (
            "The effective sample size is so small, or one weight is so large, that an outlier "
            f"can widen the fence of rule={fence.rule!r} enough to stay inside it."
        )
    else:
        reason = (
            f"With so few values, rule={fence.rule!r} cannot flag any value at this k, because an "
            "outlier inflates the standard deviation."
        )
    warn(
        f'{subject} checked, but an extreme value was not flagged. {reason} Use rule="mad" '
        "instead.",
        UnscreenedWarning,
    )


def warn_if_no_weight(diagnostics: Diagnostics) -> None:
    """Warn about the samples whose finite values all lack a weight. See ``WithWeightCheck``."""
    if subject := diagnostics.affected_samples(diagnostics["has_no_weight"] > 0):
        warn(
            f"{subject} not checked for outliers, because the weight of every finite value is "
            "missing or zero. Fill in the weights, as in w.where(w > 0, 1), or leave out weights=.",
            UnscreenedWarning,
        )
