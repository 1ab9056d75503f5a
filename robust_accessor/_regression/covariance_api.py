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
    """Compute each row's robust Mahalanobis distance, and flag multivariate outliers.

    A row can be ordinary in each column and still have an unusual combination of values, such as a
    tall person with short arms. The Mahalanobis distance measures how far a row is from the centre
    of the data, allowing for the spread and correlation of the columns. The centre and covariance
    are estimated robustly, as in ``cov``, so outliers cannot mask each other.

    Parameters
    ----------
    {obj}
    alpha : float, default 0.025
        The significance level for each row, which is the fraction of a large, clean, normal sample
        that is flagged. To remove failed fits from bootstrap replicates, use 1e-12 or less. The
        default would also remove valid tails, and make the standard errors too small.
    small_sample : bool, default False
        If True, the p-values use Cerioli's (2010) correction for small samples. Use it with fewer
        than about 500 rows, where far more than ``alpha`` of the clean rows are otherwise flagged.
        The distances do not change, so their order can differ slightly from that of the p-values.
    {scatter}

    Returns
    -------
    DataFrame or Dataset
        One entry for each row of the data. The result is lazy if the data is lazy. A row with a
        missing or infinite value gets NaN, and is not flagged. The fields are:

        - ``distance``: the robust Mahalanobis distance, not squared.
        - ``pvalue``: the probability of a larger distance in normal data. By default it comes from
          the chi-square distribution.
        - ``is_outlier``: True if ``pvalue < alpha``.

    Warns
    -----
    UserWarning
        If there are fewer than about twice as many complete rows as columns, or if most rows lie on
        a hyperplane, as when one column is the sum of others. The results are then NaN.

    See Also
    --------
    cov : Return the robust covariance matrix.
    outliers : Flag outliers in each column separately.
    influence : Find unusual rows in a regression.

    Notes
    -----
    The clean rows must form a roughly elliptical cloud. The tail of a skewed column and the ends of
    a curved relationship are flagged too, so transform such columns first, for example with a
    logarithm.

    References
    ----------
    A. Cerioli (2010), Multivariate outlier detection with high-breakdown estimators.

    Examples
    --------
    Height and arm span are closely related. Person 7 is ordinary in each column, but the
    combination is very unlikely.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import robust_accessor
    >>> rng = np.random.default_rng(0)
    >>> height = rng.normal(170, 10, 1000)
    >>> people = pd.DataFrame({"height": height, "arm_span": height + rng.normal(0, 3, 1000)})
    >>> people.loc[7] = [185, 155]
    >>> rows = people.robust.distance(alpha=1e-6)
    >>> people[rows["is_outlier"]]
       height  arm_span
    7   185.0     155.0

    Checking each column separately misses this person.

    >>> people.robust.outliers().loc[7].tolist()
    [False, False]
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
    """Estimate a covariance matrix that is robust to outliers.

    The estimator is the reweighted minimum covariance determinant (MCD). It finds the half of the
    rows that lie closest together, and then computes the covariance of all rows that are consistent
    with that half. Rows with a missing or infinite value are left out.

    Parameters
    ----------
    {obj}
    {scatter}

    Returns
    -------
    DataFrame or DataArray
        The covariance matrix, which is lazy if the data is lazy. A DataFrame has the same layout as
        the result of ``pandas.DataFrame.cov``. On a DataArray with ``along="param"``, the last two
        dimensions are ``param`` and ``param_other``. A Dataset gives a DataArray whose last two
        dimensions are ``variable`` and ``variable_other``.

    Warns
    -----
    UserWarning
        If there are fewer than about twice as many complete rows as columns, or if most rows lie on
        a hyperplane, as when one column is the sum of others. The matrix is then NaN.

    See Also
    --------
    distance : Flag the rows that are far from the centre, using this covariance.
    pandas.DataFrame.cov : The ordinary covariance matrix.

    Notes
    -----
    The estimator is that of ``covMcd`` in R's robustbase 0.99. The search uses six deterministic
    and 500 random starts. With up to 256 rows, the best candidates are then refined by exchanging
    single rows, so the search can find a smaller determinant than R does.

    References
    ----------
    P. J. Rousseeuw and K. Van Driessen (1999), A fast algorithm for the minimum covariance
    determinant estimator.

    Examples
    --------
    Ten of these heights were entered in millimetres instead of centimetres. The robust covariance
    stays near the true values: 109 for the variance of the arm span, and 100 for the other entries.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import robust_accessor
    >>> rng = np.random.default_rng(0)
    >>> height = rng.normal(170, 10, 1000)
    >>> people = pd.DataFrame({"height": height, "arm_span": height + rng.normal(0, 3, 1000)})
    >>> people.loc[:9, "height"] *= 10
    >>> people.robust.cov().round()
              height  arm_span
    height      92.0      94.0
    arm_span    94.0     106.0

    The ordinary variance of the height is more than 200 times too large.

    >>> people.cov().round()
               height  arm_span
    height    23621.0     118.0
    arm_span    118.0     108.0
    """
    model = Covariance(validate_support(support), validate_seed(seed))
    return run(FitModel(model), obj, Scope(by, dim, columns), CovarianceRequest(along))
