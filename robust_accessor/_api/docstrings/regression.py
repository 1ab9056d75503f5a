"""The parts of docstrings for regression and robust covariance."""

PARTS = {
    "outlying": """\
alpha : float, default 0.05
    The most that the chance can be that a fit with no outlier has a row flagged as one.
variance : True, label, Series or DataArray, optional
    For least squares without weights, whose noise differs from row to row: its variances up to a
    factor, or True to estimate them from the terms. They judge outliers; the fit stays.
    ``alpha`` then holds only roughly, and not where a few noisy rows decide the fit.""",
    "model": """\
y : label or str
    The name of the response, or for a DataFrame a formula such as ``"mpg ~ wt + C(cyl)"``.
    A Series or DataArray is the response itself, and takes ``x`` as its first argument.
x : label, Series or DataArray, or a list of them
    The predictors: columns, coordinates or variables, or such objects with matching labels.
    By default, all other numeric and boolean columns of a DataFrame.
method : {"ols", "huber", "mm"}, default "ols"
    Least squares (in other families, maximum likelihood); Huber's M-estimate, as R's
    ``MASS::rlm``, which resists outlying y but not x; or the MM-estimate, as robustbase's
    ``lmrob``, which resists both. These two take no weights, offset, other family or errors.
family : {"gaussian", "binomial", "poisson", "quasipoisson", "gamma"}, default "gaussian"
    A linear fit; a logistic fit of a response that is 0 and 1, or boolean; or with the log link a
    fit of counts, of counts that may be more spread than Poisson's, or of amounts above 0.
weights : label, Series or DataArray, optional
    Inverse variances, or in a logistic fit the number of trials that each row stands for.
offset : label, Series or DataArray, optional
    A term whose coefficient is 1, on the link's scale: for a rate, the log of the exposure.
trials : label, Series or DataArray, optional
    With "binomial", the response then counts the successes among so many trials.
intercept : bool, default True
    Whether the first term is a constant, named "intercept".
firth : bool, default False
    Use Firth's penalised likelihood, whose logistic estimates are finite even under separation.
seed : int, default 0
    Of the random search in "mm".""",
    "fits": """\
by : optional
    Fits each group on its own. It takes what the object's own ``groupby`` takes.
dim : str or list of str, optional
    On xarray, the dimensions that a fit runs along. By default the grouped ones, or all.""",
    "scatter": """\
support : float, default 0.5
    About the share of rows that the estimate starts from, up to 1: robustbase's ``alpha``. It
    resists as many outliers as it leaves out. 0.75 is steadier, if under a quarter are stray.
seed : int, default 0
    Of the random search.
along : str
    On a DataArray, the dimension of the variables, such as "param".
by : optional
    Makes each group a sample. It takes what the object's own ``groupby`` takes.
dim : str or list of str, optional
    On xarray, the dimensions that rows run along. By default the grouped ones, or all others.
columns : label or list of labels, optional
    On a DataFrame, the variables. By default all integer and float columns but keys.""",
}
