"""The public function ``status_names``, which reads the status of any result as strings."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters import dask_frames, library_of
from robust_accessor._adapters.xarray_objects.results import STATISTIC
from robust_accessor._api.public import public
from robust_accessor._core.errors import type_name


@public
def status_names(result: Any) -> Any:
    """Return the status of each sample or fit as a string, such as "ok" or "too_few".

    On xarray a status is stored as an integer code, so ``result.status != "ok"`` is True
    everywhere. ``status_names(result) != "ok"`` is correct on pandas, xarray and dask.

    Parameters
    ----------
    result : Series, DataFrame, DataArray, Dataset or DataTree
        The result of ``describe``, ``sensitivity``, ``error_bars``, ``regress`` or
        ``rolling(...).status()``. You can also pass only its ``status`` column or variable.

    Returns
    -------
    str, Series, DataFrame, DataArray, Dataset or DataTree
        The names, with the same labels as the statuses. They are lazy if ``result`` is lazy.
        A result that describes one pandas Series gives one string, and a result that describes
        a Dataset gives a Dataset with the same variables. A status that is missing, as after
        ``where`` or ``reindex``, stays missing in pandas and becomes "" in xarray.

    See Also
    --------
    describe : Summarise each sample, and give its status.
    error_bars : Compute error bars, and give their status.
    regress : Fit a model, and give its status.

    Examples
    --------
    The second sensor is stuck at one value, so its outliers cannot be detected.

    >>> import xarray as xr
    >>> import robust_accessor
    >>> readings = xr.DataArray(
    ...     [[3, 1, 4, 1, 5, 9, 2, 6], [7, 7, 7, 7, 7, 7, 7, 7]], dims=["sensor", "time"]
    ... )
    >>> summary = readings.robust.describe(dim="time")
    >>> summary["status"].values.tolist()
    [0, 3]
    >>> robust_accessor.status_names(summary).values.tolist()
    ['ok', 'zero_spread']
    """
    if isinstance(result, xr.DataTree):
        return _tree_names(result)
    if isinstance(result, xr.Dataset):
        return _dataset_names(result)
    if isinstance(result, xr.DataArray):
        return _array_names(result, result.attrs)
    is_lazy = library_of(result) is dask_frames  # This raises for an object of another library.
    if not hasattr(type(result), "groupby"):  # Only a GroupBy lacks this method.
        raise _no_status_error(result)
    return _frame_names(result, is_lazy)


def _no_status_error(result: object) -> ValueError:
    return ValueError(
        f"This {type_name(result)} has no status. Pass the result of describe, sensitivity, "
        "error_bars, regress or rolling(...).status()."
    )


def _frame_names(result: Any, is_lazy: bool) -> Any:
    """Return the names in a pandas or dask result, which holds them as a categorical or as text."""
    if result.ndim == 2:
        # Rolling.status gives a categorical for each column of the data.
        is_rolling = all(isinstance(dtype, pd.CategoricalDtype) for dtype in result.dtypes)
        if is_rolling and len(result.columns) > 0:
            return _as_text(result)
        if "status" not in result.columns:
            raise _no_status_error(result)
        return _column_names(result["status"])

    # The summary of one Series has the dtype object, and the status is one of its entries. The
    # index of a lazy summary cannot be searched without computing it.
    if result.dtype == object and (is_lazy or "status" in result.index):
        return result["status"]
    if result.name == "status" or isinstance(result.dtype, pd.CategoricalDtype):
        return _column_names(result)
    raise _no_status_error(result)


def _column_names(status: Any) -> Any:
    if pd.api.types.is_numeric_dtype(status.dtype):
        raise ValueError(
            "This status column holds integer codes, but not their meanings. Call status_names "
            "on the xarray result, before you convert that result to pandas."
        )
    return _as_text(status)


def _as_text(status: Any) -> Any:
    # pandas 2 would turn a missing value into the text "nan".
    return status.astype(str).mask(status.isna())


def _tree_names(result: xr.DataTree) -> xr.DataTree:
    datasets = {}
    for node in result.subtree:
        dataset = node.to_dataset()
        if dataset.data_vars:
            names = _dataset_names(dataset)
            dataset = names.to_dataset() if isinstance(names, xr.DataArray) else names
        else:
            dataset = dataset.drop_vars(STATISTIC, errors="ignore")
        datasets[node.relative_to(result)] = dataset
    return xr.DataTree.from_dict(datasets, name=result.name)


def _dataset_names(result: xr.Dataset) -> xr.DataArray | xr.Dataset:
    """Return the names in any of the three layouts of a Dataset."""
    # 1. The summary of a Dataset has its fields along the dimension STATISTIC.
    # 2. In the result of Rolling.status, every variable holds status codes.
    has_meanings = ["flag_meanings" in array.attrs for array in result.data_vars.values()]
    if STATISTIC in result.coords or (has_meanings and all(has_meanings)):
        names = {
            name: _array_names(array, result.attrs | array.attrs)
            for name, array in result.data_vars.items()
        }
        return xr.Dataset(names)

    # 3. The summary of a DataArray, and a fit, have a variable for each field.
    if "status" not in result.data_vars:
        raise _no_status_error(result)
    return _array_names(result["status"], result["status"].attrs)


def _array_names(array: xr.DataArray, attrs: Mapping[Hashable, Any]) -> xr.DataArray:
    """Decode status codes with flag_values and flag_meanings, the attrs of the CF conventions."""
    if STATISTIC in array.coords:
        if "status" not in array[STATISTIC].values:
            raise _no_status_error(array)
        if STATISTIC in array.dims:
            array = array.sel({STATISTIC: "status"})
        array = array.drop_vars(STATISTIC)
    if "flag_meanings" not in attrs or "flag_values" not in attrs:
        raise ValueError(
            "This array does not have the attributes flag_values and flag_meanings, which say what "
            "status codes mean. Pass the result of describe, sensitivity, error_bars, regress or "
            "rolling(...).status(), with its attributes."
        )

    codes = np.atleast_1d(attrs["flag_values"])
    meanings = np.array(attrs["flag_meanings"].split())
    names: xr.DataArray = xr.apply_ufunc(
        _decode,
        array,
        kwargs={"codes": codes, "meanings": meanings},
        dask="parallelized",
        output_dtypes=[meanings.dtype],
        keep_attrs=False,
    )
    return names


def _decode(status: np.ndarray, codes: np.ndarray, meanings: np.ndarray) -> np.ndarray:
    names = np.full(np.shape(status), "", meanings.dtype)
    for code, meaning in zip(codes, meanings, strict=True):
        names[status == code] = meaning

    is_unknown = (names == "") & ~np.isnan(status)
    if is_unknown.any():
        raise ValueError(
            f"The status {np.asarray(status)[is_unknown][0]:g} is not one of the result's codes. "
            "Pass the result as it was computed, since arithmetic changes the codes."
        )
    return names
