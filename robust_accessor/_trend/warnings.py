"""Turns the diagnostics of the statistic ``Trend`` into warnings."""

from robust_accessor._core.errors import format_count, warn
from robust_accessor._engine.diagnostics import Diagnostics
from robust_accessor._trend.statistics.trend import SIGNIFICANCE_LEVEL

#: The chance that a call warns about autocorrelation although all its residuals are independent.
_FALSE_WARNING_RATE = 1e-6


def warn_about_trends(diagnostics: Diagnostics, *, n_samples: int, may_restart: bool) -> None:
    """Warn about missing seasons, repeated row numbers and autocorrelated residuals.

    ``n_samples`` counts the samples of the whole call, as far as they are known in advance.
    ``may_restart`` is the attribute of the ``TrendContainer``.
    """
    if diagnostics["lacks_seasons"].any():
        warn(
            "In at least one sample, the season of every value is missing, so its n is 0 and its "
            "trend is NaN. Check that season= names the right key, or fill in the missing labels."
        )
    if may_restart and diagnostics["has_repeated_x"].any():
        warn(
            "The trend runs along the row numbers of the index, but these numbers start again "
            "from 0 within a sample, so the slope may be wrong. This happens after pd.concat, "
            "and when dask reads several partitions. Name the column of times or positions, as "
            'in x="date".'
        )
    _warn_if_autocorrelated(diagnostics, n_samples)


def _warn_if_autocorrelated(diagnostics: Diagnostics, n_samples: int) -> None:
    # A Bonferroni correction keeps a call with many samples from warning by chance.
    n_tests = max(n_samples, diagnostics.n_samples)
    adjusted_pvalues = diagnostics["autocorrelation_pvalue"] * n_tests
    n_affected = int((adjusted_pvalues < _FALSE_WARNING_RATE).sum())
    if n_affected == 0:
        return

    if diagnostics.is_chunk:
        affected = "some samples"
    else:
        affected = f"{n_affected:,} of {format_count(n_samples, 'sample')}"
    warn(
        f"In {affected} the trend has p < {SIGNIFICANCE_LEVEL}, but the residuals are "
        "autocorrelated. The p-value is therefore too small, and the confidence interval is too "
        'narrow. Pass autocorrelation="ar1" to correct both. If the data has a yearly cycle, '
        'also pass a season, such as season="time.month".'
    )
