"""Turn the diagnostics of fits (``FIT_DIAGNOSTICS``) into one warning, with a line per problem."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor._core.errors import warn
from robust_accessor._core.types import Bools
from robust_accessor._engine.diagnostics import Diagnostics
from robust_accessor._regression.statistics import dispersion, sandwich
from robust_accessor._regression.statistics.covariance.mcd import McdModel
from robust_accessor._regression.statistics.fits import STATUS_NAMES, FitStatus
from robust_accessor._regression.statistics.gross_errors import select_ruined_fits
from robust_accessor._regression.statistics.models import Model

#: The largest number of fits that one line of the warning names.
_MAX_FITS_NAMED = 10


class FitLabels(NamedTuple):
    """Functions that give the user's labels for the fits of an object in memory."""

    #: Labels a fit, given its position in the flat diagnostics. None if the call has a single fit.
    fit: Callable[[int], object] | None
    #: Labels a row, given the position of its fit and its position within that fit.
    row: Callable[[int, int], object]


class _Problem(NamedTuple):
    #: The start of a sentence, which is completed by the fits that have the problem.
    summary: str
    advice: str


_STATUS_ADVICE = {
    FitStatus.TOO_FEW: (
        "A fit needs more complete rows than terms, so the results are NaN. Look for a column "
        "that is mostly missing, or use fewer terms."
    ),
    FitStatus.COLLINEAR: (
        "A term is a linear combination of earlier terms, so its estimate is NaN. The other terms "
        "were fitted without that term, which can change their meaning. Remove the redundant term "
        "from the model."
    ),
    FitStatus.SEPARATED: (
        "The terms predict some rows perfectly, so no finite estimate exists. In a logistic fit, "
        "pass firth=True to get finite estimates. For counts, drop or merge the categories whose "
        "counts are all zero. To find the rows, call influence() and look at is_separated."
    ),
    FitStatus.NOT_CONVERGED: (
        "The iterations did not converge, so the results are NaN. Look for extreme values in the "
        "data, or use fewer terms."
    ),
    FitStatus.EXACT_FIT: (
        "The fit passes exactly through most rows, so its scale is 0, its standard errors are "
        "NaN, and all other rows are flagged as outliers. This happens if the response is "
        "coarsely rounded or mostly one value, or if there are few rows per term. In these cases, "
        'use method="ols".'
    ),
    FitStatus.FULL_LEVERAGE: (
        "A single row or cluster determines a term, so the standard error of that term is NaN. "
        "This often means that a category has only one row. Drop that row or merge its category "
        'with another, or use method="ols" with cov="classical". In a least-squares fit, '
        "influence() gives such a row a leverage of 1."
    ),
    FitStatus.OVERDISPERSED: (
        "The counts vary more than the family assumes, so the standard errors are too small and "
        'too many rows are flagged. Use family="quasipoisson" instead of "poisson", or pass '
        'cov="HC3" or cluster= to regress(). In a binomial fit, use the results of influence() '
        "only to rank the rows."
    ),
}
_STATUS_PROBLEMS = {
    status: _Problem(f"The status is {STATUS_NAMES[status]!r}", advice)
    for status, advice in _STATUS_ADVICE.items()
}
#: ``distance`` and ``cov`` do not show a status, so their warnings describe it in words.
_COVARIANCE_PROBLEMS = {
    FitStatus.TOO_FEW: _Problem(
        "There are too few complete rows",
        "A robust covariance needs at least twice as many complete rows as columns, and sometimes "
        "a few more, so the results are NaN. Look for a column that is mostly missing, or use "
        "fewer columns.",
    ),
    FitStatus.COLLINEAR: _Problem(
        "Most rows lie on a hyperplane",
        "The covariance matrix of these rows is singular, so the results are NaN. Leave out any "
        "column that is mostly one value, or that is a linear combination of other columns, such "
        "as their sum. If only some rows have this problem, set support= higher than the fraction "
        "of such rows.",
    ),
}
_FLAG_PROBLEMS = {
    "has_few_clusters": _Problem(
        f"There are fewer than {sandwich.MIN_CLUSTERS} clusters",
        "With so few clusters, the standard errors are noisy and often too small. Pass a key with "
        "more clusters as cluster=, if those clusters are independent. Otherwise, average the "
        "rows of each cluster and fit the averages.",
    ),
    "has_dominant_cluster": _Problem(
        "A term depends on one or very few clusters",
        "The standard error of that term is far too small. This happens, for example, with a "
        "dummy variable for one cluster. Report only the terms that vary within or between many "
        "clusters.",
    ),
    "has_too_many_lags": _Problem(
        "There are no more rows than lags",
        "The standard errors are therefore far too small. Pass a smaller lags=, or leave it out to "
        "use the default.",
    ),
    "has_unsorted_dates": _Problem(
        "The rows are not sorted by date",
        'cov="HAC" treats adjacent rows as adjacent in time, so the standard errors are wrong, and '
        "often too small. Sort the rows first: use sort_index() in pandas, with level= for a "
        'MultiIndex, sortby("time") in xarray, or reset_index().set_index("time") on a dask frame. '
        "If the rows hold several series, fit each series with by=.",
    ),
    "has_lost_events": _Problem(
        "Rows with a positive response and an offset of -inf were left out",
        "That offset means zero exposure, under which no event can occur, so the estimates ignore "
        "these events. Correct the exposure of these rows, or drop them before the fit.",
    ),
}


def warn_of_fits(
    diagnostics: Diagnostics,
    model: Model,
    labels: FitLabels | None = None,
    n_slices: int | None = None,
) -> None:
    """Give one warning that lists all problems of the fits, if there are any.

    The test for a *gross error*, which is a single row that ruins a fit, corrects for the total
    number of fits. A chunk of a lazy table has all groups but only some slices, so ``n_slices``
    then gives the number of slices in the whole table.
    """
    noun = "samples" if isinstance(model, McdModel) else "fits"
    lines = []
    for problem, is_affected in _find_problems(diagnostics, model):
        if not is_affected.any():
            continue
        if diagnostics.is_chunk:
            where = f" in some {noun}"
        elif labels is None or labels.fit is None:
            where = ""
        else:
            affected = np.flatnonzero(is_affected).tolist()
            names = [repr(labels.fit(fit)) for fit in affected[:_MAX_FITS_NAMED]]
            where = _format_fits(names, len(affected), diagnostics.n_samples, noun)
        lines.append(f"{problem.summary}{where}. {problem.advice}")

    n_fits = diagnostics.n_samples
    if n_slices is not None:
        n_groups = diagnostics.tables[0].sample_shape[0]
        n_fits = n_groups * n_slices
    gross_errors = _describe_gross_errors(diagnostics, n_fits, labels)
    if gross_errors:
        lines.append(gross_errors)
    if lines:
        warn("\n".join(lines))


def _find_problems(diagnostics: Diagnostics, model: Model) -> Iterator[tuple[_Problem, Bools]]:
    """Yield the problems that may need a warning, each with a mask of the fits that have it."""
    statuses = diagnostics["fit_status"]
    if (statuses != FitStatus.OK).any():
        problems = _COVARIANCE_PROBLEMS if isinstance(model, McdModel) else _STATUS_PROBLEMS
        for status, problem in problems.items():
            if status == FitStatus.OVERDISPERSED and _is_overdispersion_due_to_chance(diagnostics):
                continue
            yield problem, statuses == status
    for name, problem in _FLAG_PROBLEMS.items():
        yield problem, diagnostics[name].astype(bool)


def _is_overdispersion_due_to_chance(diagnostics: Diagnostics) -> bool:
    """Return whether every overdispersed fit could be a false positive.

    Among many valid fits, a few fail the test by chance. That explanation is accepted if all cases
    are mild, and if their number is not significant at the 1% level.
    """
    is_mild = diagnostics["is_mildly_overdispersed"].astype(bool)
    is_severe = (diagnostics["fit_status"] == FitStatus.OVERDISPERSED) & ~is_mild
    n_mild = np.count_nonzero(is_mild)
    if n_mild == 0 or is_severe.any():
        return False
    # The binomial probability of at least that many false positives.
    probability = scipy.special.bdtrc(n_mild - 1, diagnostics.n_samples, dispersion.LEVEL)
    return bool(probability > 0.01)


def _describe_gross_errors(
    diagnostics: Diagnostics, n_fits: int, labels: FitLabels | None
) -> str | None:
    """Return the warning for least-squares fits that one row ruins, or None if there are none."""
    ruined = select_ruined_fits(diagnostics["gross_error_pvalue"], n_fits).tolist()
    if not ruined:
        return None

    rows = diagnostics["gross_error_row"]
    if labels is None:
        where = " in some fits" if n_fits > 1 else ""
    elif labels.fit is None:
        where = f": row {labels.row(0, int(rows[0]))!r}"
    else:
        names = [
            f"{labels.fit(fit)!r} (row {labels.row(fit, int(rows[fit]))!r})"
            for fit in ruined[:_MAX_FITS_NAMED]
        ]
        where = _format_fits(names, len(ruined), n_fits, "fits")
    return (
        f"One outlier dominates the least-squares fit{where}. Such a row is far from the fit of "
        "the other rows, and moves a coefficient by more than 5 standard errors. Check the row "
        'for a typing error. Use method="mm" for a fit that is robust to outliers, or call '
        "influence() with the same model to see the effect of each row."
    )


def _format_fits(names: Iterable[str], n_affected: int, n_fits: int, noun: str) -> str:
    """Return a phrase such as " in 2 of 10 fits: 'a', 'b'"."""
    phrase = f" in {n_affected:,} of {n_fits:,} {noun}: {', '.join(names)}"
    if n_affected > _MAX_FITS_NAMED:
        phrase += " and others"
    return phrase
