"""The parts of docstrings for regression and robust covariance."""

PARTS = {
    "outlying": """\
alpha : float, default 0.05
    The significance level of the test behind ``is_outlier``. If the errors are normal, a
    least-squares fit without outliers has any row flagged with a probability of at most ``alpha``.
    Only ``method="ols"`` uses this argument.
variance : True, label, Series or DataArray, optional
    Allows for noise whose variance differs between rows (heteroskedasticity) in the test for
    outliers. The fit itself does not change. By default all rows have the same variance.

    - True estimates the variances with a robust, smooth model of the size of the residuals.
      If the noise changes abruptly, add a predictor that marks the change.
    - A name, Series or DataArray gives known variances, up to a constant factor.

    This applies only to least squares without ``weights``. The level ``alpha`` is then approximate,
    and it fails if a few noisy rows dominate the fit. In that case, pass the inverse variances as
    ``weights`` instead, or fit the logarithm of the response.""",
    "model": """\
y : label or str
    The response, which is the variable to predict.

    - On a DataFrame or Dataset, pass the name of a column or variable.
    - On a DataFrame, you can instead pass a formula such as ``"price ~ area + C(city)"``, where
      ``C`` marks a categorical predictor. Formulas need the package formulaic.
    - A Series or DataArray is itself the response, so pass only the predictors.
x : label, Series, DataArray, or a list of these, optional
    The predictors, as names of columns, variables or coordinates, or as objects whose labels match
    the data. On a DataFrame, the default is every numeric or boolean column that no other argument
    uses. On xarray, a dict such as ``{"t2": da.t**2}`` also names the terms. Convert dates to
    numbers first.
method : {"ols", "huber", "mm"}, default "ols"
    How the model is fitted.

    - "ols" is ordinary least squares, or maximum likelihood if ``family`` is not "gaussian". It is
      not robust to outliers.
    - "huber" is Huber's M-estimator, as in R's ``MASS::rlm``. It is robust to outliers in the
      response, but not to outliers in the predictors.
    - "mm" is Yohai's MM-estimator, as in R's ``robustbase::lmrob``. It is robust to outliers in
      both the response and the predictors, in up to nearly half of the rows.

    Both robust methods are 95% as efficient as least squares if the errors are normal. They cannot
    be combined with ``family``, ``weights``, ``offset``, ``trials`` or ``firth``.
family : {"gaussian", "binomial", "poisson", "quasipoisson", "gamma"}, default "gaussian"
    The distribution of the response, as in R's ``glm``.

    - "gaussian" is linear regression.
    - "binomial" is logistic regression, for booleans or a response of 0 and 1. The coefficients
      are on the log-odds scale.
    - "poisson" is for counts whose variance equals their mean.
    - "quasipoisson" is for counts that may vary more than that, as most real counts do. It also
      accepts any other response of 0 or more.
    - "gamma" is for positive amounts, such as costs or waiting times.

    The last three use the log link, so the exponential of a coefficient is a ratio of means.
weights : label, Series or DataArray, optional
    The weight of each row, which is read as an inverse variance, as in R's ``lm`` and ``glm``. By
    default all rows have the weight 1. A row with a weight of 0 or NaN is left out.

    **In a logistic fit, weights are read as counts**: a weight of 500 means 500 identical
    observations. Survey weights therefore make pure noise look highly significant, and **integer
    survey weights give no warning**. With survey weights, in any family, use these calls:

    - For coefficients, call ``regress(..., weights="w", cov="HC1")``. If the survey sampled
      clusters, such as schools, pass ``cluster="school"`` instead of ``cov``. Dividing the weights
      by their mean is not enough.
    - For ``influence`` and ``plot_influence``, pass ``weights=df["w"] / df["w"].mean()``.
offset : label, Series or DataArray, optional
    A term whose coefficient is fixed at 1, on the scale of the link function. To model a rate, fit
    the counts and pass the logarithm of the exposure, as in ``offset=np.log(df["years"])``. A row
    with zero exposure has an offset of -inf, and is left out.
trials : label, Series or DataArray, optional
    The number of trials in each row, for ``family="binomial"``. The response is then the number of
    successes. By default each row is one trial.
intercept : bool, default True
    If True, the model starts with a constant term, which is named "intercept".
firth : bool, default False
    If True, a logistic fit uses Firth's penalised likelihood, as in R's brglm2. The estimates are
    then finite even if the predictors separate the two outcomes perfectly.
seed : int, default 0
    The seed of the random search in ``method="mm"``. The same seed gives the same result for any
    number of threads or chunks.""",
    "fits": """\
by : label, list of labels, or other groupby key, optional
    Fits a separate model to each group. Pass any key that the data's own ``groupby`` accepts. By
    default the data is not grouped.
dim : str or list of str, optional
    On xarray, the dimensions that hold the observations of one fit, such as "time". A separate
    model is fitted at each position along the other dimensions. The default is the grouped
    dimensions if there are groups, and otherwise all dimensions of the response.""",
    "scatter": """\
support : float, default 0.5
    The approximate fraction of rows, from 0.5 to 1, on which the initial estimate is based. The
    estimate is robust as long as the fraction of outliers is below ``1 - support``. A value of 0.75
    gives a less noisy estimate. R's ``robustbase::covMcd`` calls this argument ``alpha``.
seed : int, default 0
    The seed of the random search. The same seed gives the same result for any number of threads or
    chunks.
along : str, optional
    The dimension that lists the variables, such as "param". It is required on a DataArray, and is
    not allowed on other data. The variables of a Dataset must all have the same dimensions.
by : label, list of labels, or other groupby key, optional
    Analyses each group separately. Pass any key that the data's own ``groupby`` accepts. By default
    the data is not grouped.
dim : str or list of str, optional
    On xarray, the dimensions that hold the observations. The default is the grouped dimensions if
    there are groups, and otherwise all dimensions except ``along``.
columns : label or list of labels, optional
    On a DataFrame, the columns to use. The default is all integer and float columns except the
    group keys.""",
}
