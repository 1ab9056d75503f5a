"""The parts of docstrings for the rank tests."""

PARTS = {
    "paired": """\
other : Series, DataFrame, DataArray, Dataset or label, optional
    The second value of each pair, for paired data. The test then uses the differences, the data
    minus ``other``. By default the data itself is tested.

    {paired_forms}""",
    "paired_forms": """\
- A label names a column, index level, coordinate or variable of the data.
- A Series or DataArray is paired with each column or variable of the data.
- A DataFrame or Dataset is paired with the columns or variables of the same name.
- A list or a one-dimensional array is paired by position.

A pandas or xarray object must have the same index as the data, or the same unique labels in
another order. Two dask frames must also have the same partitions. If they do not, merge
them and pass the name of the column.""",
    "independent": """\
other : Series, DataFrame, DataArray, Dataset, GroupBy or label, optional
    The second sample, which can have any length. The data is the first sample. Do not combine
    ``other`` with ``between``.

    - A label names a column, index level, coordinate or variable of the data.
    - A Series or DataArray is compared with each column or variable of the data.
    - A DataFrame or Dataset is compared with the columns or variables of the same name.

    If the data is grouped, ``other`` is grouped by the keys of the same name, or you can pass a
    GroupBy. The result includes groups that occur in only one of the two objects. Bins are
    computed separately for each object, so give them fixed edges or a fixed origin. On xarray,
    the dimensions that are not reduced are broadcast against each other.
between : label, optional
    The column or coordinate that says which of the two samples each value belongs to, such as
    a column of "treated" and "control". Use it instead of ``other`` when both samples are in
    one table. On xarray, the dimensions of ``between`` are always reduced.
levels : (label, label), optional
    The labels in ``between`` of the first and the second sample. Rows with any other label are
    ignored. By default ``between`` must have exactly two labels, which are used in sorted
    order, or in the order of the categories for a categorical column.""",
    "alternative": """\
alternative : {"two-sided", "less", "greater"}, default "two-sided"
    The alternative hypothesis.

    - "two-sided": the median of the values, or of the paired differences, is not ``mu``.
    - "less": the median is less than ``mu``.
    - "greater": the median is greater than ``mu``.""",
    "confidence": """\
confidence : float, default 0.95
    The level of the confidence interval, between 0 and 1. If there are too few values to reach
    this level, the interval runs from -inf to inf. With a one-sided ``alternative``, one end of
    the interval is always infinite.""",
    "exact": """\
exact : bool, optional
    Whether to compute the exact p-value instead of a normal approximation.

    - None (the default): exact if both samples have fewer than 50 values. If there are ties
      (equal values), the smaller sample must also have at most 15 values.
    - True: exact, with or without ties. If a sample has more than 200 values, the p-value is
      NaN and you get a warning.
    - False: always approximate. This is faster for many small samples with ties.""",
    "decimals": """\
decimals : int, optional
    Round to this many decimal places just before ranking. By default nothing is rounded.
    Subtraction can separate values that should be tied, and so change the p-value: in floating
    point, 0.3 - 0.1 is not equal to 0.2. For rounded data, pass one more decimal place than the
    data has. This argument cannot be used with durations.""",
    "test_result": """\
A Series gives a Series of these fields. A DataFrame or a pandas GroupBy gives a DataFrame
with a column for each field. A DataArray gives a Dataset with a variable for each field. A
Dataset gives a Dataset with the fields along the dimension ``statistic``, all as floats.
The result is lazy for dask data.""",
    "test_notes": """\
A two-sided p-value is twice the smaller one-sided p-value, and at most 1. P-values are not
adjusted for multiple testing. To adjust them, use ``scipy.stats.false_discovery_control``.

Test the original measurements, and not bootstrap replicates. Replicates are not new data, so
a test on them becomes more significant with every replicate that you add.

On dask, all the values of one test must fit in the memory of one task.""",
}
