"""The parts of docstrings for all features."""

PARTS = {
    "obj": """\
obj : Series, DataFrame, DataArray, Dataset, DataTree, or a GroupBy or resampler
    The data, from pandas, xarray or dask. The data is never modified.""",
    "weights": """\
weights : label, Series or DataArray, optional
    The weight of each value. Pass the name of a column, variable or coordinate, or an object that
    is aligned with the data. On xarray, ``data.weighted(w).robust`` does the same. By default all
    values have the same weight.

    Weights are relative: multiplying them all by a constant changes nothing. A value whose weight
    is zero or missing is left out of all statistics and counts. Methods that flag outliers can
    still flag that value. A negative or infinite weight is an error. On dask, each weighted sample
    must fit in the memory of one task.""",
    "ax": """\
ax : matplotlib Axes, or a sequence of Axes, optional
    The Axes to draw on, one for each panel. By default a new figure is created.""",
    "samples": """\
by : label, list of labels or other groupby key, optional
    Process each group separately. Pass any key that the data's own ``groupby`` accepts. For other
    options of ``groupby``, or to resample, group first: ``df.groupby("city", sort=False).robust``.
    By default the data is not grouped.
dim : str or list of str, optional
    For xarray only: the dimensions to reduce. For example, ``dim="time"`` processes the time series
    at each location separately. The default is all dimensions, or the grouped dimensions if the
    data is grouped.
columns : label or list of labels, optional
    For a DataFrame only: the columns to use. The default is all numeric columns, except those that
    another argument uses, such as the keys in ``by``. Boolean columns do not count as numeric.
    Timedelta columns are used only if you list them here.""",
}
