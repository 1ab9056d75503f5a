"""Parameter descriptions that several public functions share."""

from collections.abc import Callable
from textwrap import indent
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

_PARTS = {
    "obj": """\
obj : Series, DataFrame, DataArray, Dataset, or a GroupBy of one
    The data, from pandas, xarray or dask. It is never changed.
    ``.robust`` passes it for you.""",
    "rule": """\
k : float or (float, float), optional
    The width of the fence, or of its lower and upper side; ``inf`` leaves a side open.
    By default 1.5 for "iqr", 3.5 for "mad" and 3 for "sigma". For error bars use
    ``k=10``, which removes failed fits and leaves honest tails.
rule : {"iqr", "mad", "sigma", "minimax"}, default "iqr"
    The fences are Q1 - k IQR and Q3 + k IQR (Tukey), the median -/+ k MAD / 0.6745
    (Iglewicz and Hoaglin), or the mean -/+ k standard deviations. "minimax" is "mad"
    with constants for each sample's size, from ``robust_accessor.cutoffs``, and takes no k.
min_count : int, optional
    A sample with fewer finite values loses none of them. By default 8 for "iqr", else 5.
quantile_method : str, default "linear"
    How Q1 and Q3 are found: a method of ``numpy.quantile``, or "hinges" for Tukey's.
joint : bool or str, default False
    True lets an outlier take its row of a DataFrame, its position in every variable of a
    Dataset, or all that a DataArray has along the dimensions that are not pooled.
    The name of a dimension spreads it along that one.""",
    "samples": """\
by : optional
    Makes each group a sample. It takes what the object's own ``groupby`` takes.
dim : str or list of str, optional
    On xarray, the dimensions that a sample runs along. By default the grouped ones, or all.
columns : label or list of labels, optional
    On a DataFrame, the columns to screen. By default all integer and float ones but keys.""",
}


def shared_parameters(function: F) -> F:
    """Fill in the lines ``{obj}``, ``{rule}`` and ``{samples}`` of a docstring."""
    lines = []
    for line in (function.__doc__ or "").split("\n"):
        name = line.strip()
        part = _PARTS.get(name[1:-1]) if name.startswith("{") else None
        lines.append(line if part is None else indent(part, line[: line.index("{")]))
    function.__doc__ = "\n".join(lines)
    return function
