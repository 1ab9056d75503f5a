"""Turns the diagnostics of the rank tests into warnings."""

import numpy as np

from robust_accessor._core.errors import warn
from robust_accessor._engine.diagnostics import Diagnostics
from robust_accessor._rank_tests.statistics.inference import MAX_EXACT_SIZE

#: The warning for each diagnostic field. ``{count}`` becomes "2 of 10", or "some" for lazy data.
_MESSAGES = {
    "is_too_large_for_exact": (
        "exact=True gives a NaN p-value for {count} samples, which "
        f"have more than {MAX_EXACT_SIZE} values. Exact p-values are not computed for such large "
        "samples. Remove exact=True to use the normal approximation for them."
    ),
    "has_split_ties": (
        "In {count} samples, subtracting the medians left tiny floating-point differences between "
        "values that should be equal. This can make the p-value wrong. Pass decimals= with one "
        "more decimal place than your data has, such as decimals=2 for values like 20.5."
    ),
}


def warn_about_test(fields: tuple[str, ...], diagnostics: Diagnostics) -> None:
    """Warn once for each of the diagnostic ``fields`` that is true in any sample."""
    for field in fields:
        n_affected = np.count_nonzero(diagnostics[field])
        if n_affected == 0:
            continue
        count = "some" if diagnostics.is_chunk else f"{n_affected:,} of {diagnostics.n_samples:,}"
        warn(_MESSAGES[field].format(count=count))
