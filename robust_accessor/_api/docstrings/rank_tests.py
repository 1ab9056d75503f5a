"""The parts of docstrings for the rank tests."""

PARTS = {
    "paired": """\
other : Series, DataFrame, DataArray, Dataset or label, optional
    Values that are paired with those of ``obj`` and share their groups, or the name of such a
    column or coordinate. The labels must be equal, or unique and the same in another order.""",
    "independent": """\
other : Series, DataFrame, DataArray, Dataset, GroupBy or label, optional
    The second sample, of any length, or the name of its column. It is grouped by the same
    names as ``obj``. Columns and variables are matched by name.
between : label, optional
    In place of ``other``: the column or coordinate that tells the two samples apart.
levels : (label, label), optional
    The labels of the first and the second sample. By default the only two, in sorted order.""",
    "alternative": """\
alternative : {"two-sided", "less", "greater"}, default "two-sided"
    "greater" means that the first, less the second if there is one, lies above ``mu``.""",
    "confidence": """\
confidence : float, default 0.95
    The level of the interval. It is unbounded where a sample is too small to reach that.""",
    "exact": """\
exact : bool, optional
    By default the p-value is exact for under 50 values, and else normal. With ties or zero
    differences it also needs at most 15 in the smaller sample, or 15 that are not zero.
    True is exact up to 200 values, ties or not, and gives NaN beyond.""",
    "decimals": """\
decimals : int, optional
    Round what is ranked, after any subtraction, so that 0.3 - 0.1 ties with 0.2.""",
}
