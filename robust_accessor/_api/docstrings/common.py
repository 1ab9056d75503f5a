"""The parts of docstrings for all features."""

PARTS = {
    "obj": """\
obj : Series, DataFrame, DataArray, Dataset, DataTree, or a GroupBy or resampler
    The data, from pandas, xarray or dask. It is never changed.
    ``.robust`` passes it for you.""",
    "weights": """\
weights : label, Series or DataArray, optional
    How much each value counts: the name of a column, variable or coordinate, or such an object.
    A value of weight 0 or none shapes no statistic, but is still judged.""",
    "ax": """\
ax : matplotlib Axes, or a sequence of them, optional
    Where to draw, one for each panel. By default a new figure is made.""",
    "samples": """\
by : optional
    Makes each group a sample. It takes what the object's own ``groupby`` takes.
dim : str or list of str, optional
    On xarray, the dimensions that a sample runs along. By default the grouped ones, or all.
columns : label or list of labels, optional
    On a DataFrame, the value columns. By default all integer and float ones but keys.
    Columns of durations are values only if they are named here.""",
}
