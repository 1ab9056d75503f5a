"""Warns about the samples of ``error_bars`` whose status is not "ok", with a hint for each."""

from robust_accessor._adapters.common.similar_labels import similar_label_hints
from robust_accessor._core.errors import UnscreenedWarning, warn
from robust_accessor._engine.diagnostics import Diagnostics
from robust_accessor._ensembles.statistics.error_bars import STATUSES
from robust_accessor._screening.statistics.fences import Status

_HINTS = {
    "empty": "No fit is left. Look at valid=, and for a column that is missing throughout.",
    "too_few": "There are too few replicates to screen. Make more.",
    "zero_spread": (
        "Most replicates are one value, as at a bound or a starting value, so none was screened. "
        "Repair the fit, or for rounded values give min_spread=."
    ),
    "fallback": "The fence would keep nothing. Raise k.",
    "many_removed": (
        "Many fits failed, so the error bar describes only a part of them. Repair the fit, or say "
        "how many went and raise max_removed=. outlier_table gives the causes."
    ),
    "inflated": 'Strays have pushed the fence open. Mark them with valid=, or try rule="mad".',
    "tiny_spread": "The spread may be rounding error. Round the values, or give min_spread=.",
    "two_modes": (
        "The replicates lie in two groups, as with a second minimum or a stray chain. See plot(10),"
        " then repair the fit, or mark one group with valid=."
    ),
    "piled_up": (
        "Many replicates sit on one spot: a bound, a starting value or a frozen chain. See "
        "plot(10), then repair the fit, or mark them with valid=."
    ),
    "biased": (
        "The full fit is not among its replicates. Check that it has found the same minimum, and "
        "that center has the right labels."
    ),
    "dominated": (
        "A few replicates make most of the error. Check those fits and the data that they leave "
        "out, which outlier_table(10) lists, or use a bootstrap."
    ),
    "incomplete": "A jackknife needs all its replicates. Repair the fits that failed.",
}


def warn_if_not_ok(min_count: int, weighted: bool, diagnostics: Diagnostics) -> None:
    """Give one warning for each status that occurs. Constant samples are left out."""
    status = diagnostics["status"]
    needs_warning = (status != Status.OK) & (diagnostics["is_constant"] == 0)
    if not needs_warning.any():
        return

    for code, name in enumerate(STATUSES):
        if subject := diagnostics.affected_samples(needs_warning & (status == code)):
            hint = _hint(name, min_count, weighted)
            warn(f"{subject} given the status {name}. {hint}", UnscreenedWarning)

    if not diagnostics.is_chunk:  # A lazy chunk has no labels.
        for hint in similar_label_hints(diagnostics.with_labels(needs_warning)):
            warn(hint, UnscreenedWarning)


def _hint(status: str, min_count: int, weighted: bool) -> str:
    if status == "too_few" and weighted:
        return (
            "The effective sample size, sum(weights)**2 / sum(weights**2), is below "
            f"{max(min_count, 2)}. If a few replicates hold most of the weight, check the largest "
            "values in weights=. If the weights are about equal, make more replicates."
        )
    return _HINTS[status]
