"""The public functions ``distance`` and ``cov``, which examine several columns at once."""

from __future__ import annotations

from collections.abc import Hashable

from robust_accessor._adapters import run
from robust_accessor._adapters.interface import By, Scope
from robust_accessor._api import returns
from robust_accessor._api.annotations import Data, Names
from robust_accessor._core.validation import validate_flag, validate_probability, validate_seed
from robust_accessor._regression.request import CovarianceRequest
from robust_accessor._regression.statistics.covariance.mcd import Covariance, Distance
from robust_accessor._regression.steps import FitModel, FitWithRowResults
from robust_accessor._regression.validation import validate_support


@returns.summaries
def distance(
    obj: Data,
    *,
    alpha: float = 0.025,
    small_sample: bool = False,
    support: float = 0.5,
    seed: int = 0,
    along: Hashable = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Find the rows that lie far from the rest in several columns at once.

    Such a row can look ordinary in each column, as a failed fit does that lies off the ridge of two
    correlated parameters. The centre and covariance are those of ``cov``.

    Parameters
    ----------
    {obj}
    alpha : float, default 0.025
        The share of a large normal sample that is flagged. To take failed fits out of an ensemble,
        use 1e-12 or less.
    small_sample : bool, default False
        Use it under about 500 rows, which otherwise lose far more than ``alpha``. The p-values are
        then Cerioli's (2010), and need not be in quite the order of the distances, which stay.
    {scatter}

    Returns
    -------
    DataFrame or Dataset
        For each row: the robust Mahalanobis ``distance``, not squared; its chi-square ``pvalue``;
        and ``is_outlier``, where that is under ``alpha``. A row with a value that is not finite
        has NaN and no flag. It is lazy if ``obj`` is.

    Warns
    -----
    UserWarning
        Once, naming the samples that have too few rows, or most rows on a hyperplane.
        Their results are NaN.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> a, noise = np.random.default_rng(0).normal(size=(2, 200))
    >>> fits = pd.DataFrame({"a": a, "b": a + noise / 20})
    >>> fits.loc[7] = [1, -1]  # ordinary in each column
    >>> fits.index[fits.robust.distance(alpha=1e-12)["is_outlier"]].tolist()
    [7]
    """
    alpha = validate_probability("alpha", alpha, usual=0.05)
    small_sample = validate_flag("small_sample", small_sample)
    model = Distance(validate_support(support), validate_seed(seed), alpha, small_sample)
    return run(FitWithRowResults(model), obj, Scope(by, dim, columns), CovarianceRequest(along))


@returns.matrix
def cov(
    obj: Data,
    *,
    support: float = 0.5,
    seed: int = 0,
    along: Hashable = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """A covariance matrix that resists outliers: the reweighted MCD of R's robustbase.

    Rows with a value that is not finite are left out. It warns as ``distance`` does.

    Parameters
    ----------
    {obj}
    {scatter}

    Returns
    -------
    DataFrame or DataArray
        A DataFrame is shaped as pandas' ``cov`` would be. A DataArray ends in the dimensions
        ``<along>`` and ``<along>_other``, or for a Dataset ``variable`` and ``variable_other``.
        It is lazy if ``obj`` is.

    References
    ----------
    P. J. Rousseeuw and K. Van Driessen (1999), A fast algorithm for the minimum covariance
    determinant estimator.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> a, noise = np.random.default_rng(0).normal(size=(2, 5000))
    >>> fits = pd.DataFrame({"a": a, "b": a + noise})
    >>> fits.loc[:49, "b"] = 1000
    >>> fits.robust.cov().round()
         a    b
    a  1.0  1.0
    b  1.0  2.0
    """
    model = Covariance(validate_support(support), validate_seed(seed))
    return run(FitModel(model), obj, Scope(by, dim, columns), CovarianceRequest(along))
