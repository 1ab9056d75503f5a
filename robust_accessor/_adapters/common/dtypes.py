"""Decides which dtypes hold numbers, and converts them to NumPy arrays and back.

The engine reads NumPy integers, floats and durations. pandas can also store numbers in nullable,
Arrow, sparse and object arrays. Those are converted to floats with ``as_floats``, and a masked or
clipped result is converted back with ``restore_dtype``.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias, TypeGuard, TypeVar

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from robust_accessor._adapters.interface import Request
from robust_accessor._core.types import Bools, Duration, Floats, Numbers
from robust_accessor._engine.missing import masked_to_nan

SeriesOrFrame: TypeAlias = pd.Series | pd.DataFrame
_PandasT = TypeVar("_PandasT", pd.Series, pd.DataFrame, SeriesOrFrame)

#: Results of pandas' ``infer_dtype`` that mean real numbers, and results that might.
_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "decimal"}
_MIXED_KINDS = {"mixed", "mixed-integer"}
#: The cells that ``valid=`` accepts. The numbers 1 and 0 are equal to True and False.
_BOOLEANS: dict[object, bool] = {
    True: True,
    False: False,
    # One cell that is not a number makes read_csv return the whole column as text.
    **dict.fromkeys(["true", "1", "1.0"], True),
    **dict.fromkeys(["false", "0", "0.0", ""], False),
}


def is_duration(dtype: object) -> bool:
    return getattr(dtype, "kind", None) == "m"


def is_plain(dtype: object) -> TypeGuard[np.dtype[np.number]]:
    """Return whether this is a NumPy integer or float dtype, which needs no conversion."""
    return isinstance(dtype, np.dtype) and dtype.kind in "iuf"


def is_object(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind == "O"


def is_numeric(dtype: object) -> bool:
    """Return whether a dtype always holds real numbers. Booleans and objects do not count."""
    if isinstance(dtype, pd.ArrowDtype) and dtype.type is Decimal:
        return True
    return getattr(dtype, "kind", "O") in "iuf"


def format_units_problem(dtype: object) -> str:
    """Return the end of an error message about a column of pint-pandas."""
    return (
        f"has dtype {dtype}, whose units would be lost. Convert it to the units that you want "
        "with .pint.to(), and then extract the numbers with .pint.magnitude."
    )


def holds_numbers(cells: Numbers) -> bool:
    """Return whether an object array holds nothing but real numbers and missing values."""
    cells = np.ravel(cells)
    if cells.size and isinstance(cells[0], str):
        return False  # This shortcut avoids reading a whole column of text.

    present = cells[~pd.isna(cells)]
    kind = pd.api.types.infer_dtype(present)
    if kind in _MIXED_KINDS:
        return all(
            issubclass(cls, Real | Decimal) and not issubclass(cls, bool | np.timedelta64)
            for cls in set(map(type, present))
        )
    return kind in _NUMBER_KINDS or present.size == 0


def float_dtype(dtype: object) -> np.dtype[np.generic]:
    """Return the dtype that ``as_floats`` gives: float64, unless it is float32 or a duration."""
    if is_duration(dtype):
        if isinstance(dtype, np.dtype):
            return dtype
        return np.dtype(dtype.numpy_dtype)  # type: ignore[attr-defined]

    # A sparse dtype has a subtype. A nullable or Arrow dtype has a numpy_dtype.
    storage = getattr(dtype, "subtype", None) or getattr(dtype, "numpy_dtype", None)
    is_float32 = isinstance(storage, np.dtype) and storage.kind == "f" and storage.itemsize == 4
    return np.dtype(np.float32 if is_float32 else np.float64)


@contextmanager
def refuse_huge_integers() -> Iterator[None]:
    """Explain the error that a conversion raises for an integer beyond the range of floats.

    pandas 2 already raises that error when it infers a dtype.
    """
    try:
        yield
    except OverflowError:
        raise ValueError(
            "An integer in the data or in an argument is too large for a float, whose maximum is "
            "about 1.8e308. Pass a smaller number, or rescale the values."
        ) from None


def as_floats(cells: Numbers | ExtensionArray) -> Numbers:
    """Convert an extension array or an object array to floats, with NaN for missing values.

    Durations instead become NumPy durations, with NaT.
    """
    if isinstance(cells.dtype, pd.ArrowDtype) and cells.dtype.type is Decimal:
        # Arrow's own cast does not always give the nearest float.
        cells = cells.to_numpy(object, na_value=np.nan)
    if isinstance(cells, np.ndarray):
        with refuse_huge_integers():
            return np.where(pd.isna(cells), np.nan, cells).astype(np.float64)
    if is_duration(cells.dtype):
        # pandas 2.2 gives 0 for a missing Arrow duration, whatever its na_value.
        nat = np.timedelta64("NaT", "s")
        durations = cells.to_numpy(float_dtype(cells.dtype), na_value=nat)
        return np.where(pd.isna(cells), nat, durations)
    return cells.to_numpy(float_dtype(cells.dtype), na_value=np.nan)


def as_kernel_array(array: Numbers) -> Numbers:
    """Convert an object array, which a dask partition can hold although its meta says float."""
    return as_floats(array) if is_object(array.dtype) else array


def restore_dtype(action: str, original: Any, result: Floats) -> Numbers | ExtensionArray:
    """Convert masked or clipped floats back to the kind of array that the user had.

    ``action`` is "mask" or "clip". Masking keeps the dtype of a nullable, Arrow or object array.
    Clipping gives floats, because a fence is seldom a whole number.
    """
    dtype = original.dtype
    if is_plain(dtype):
        return result
    if is_duration(dtype):
        return result if isinstance(dtype, np.dtype) else pd.array(result, dtype)
    if isinstance(dtype, pd.SparseDtype):
        subtype = dtype.subtype if dtype.kind == "f" else np.float64
        sparse_dtype = pd.SparseDtype(subtype, np.float64(original.fill_value))
        return pd.arrays.SparseArray(result, dtype=sparse_dtype)
    if is_object(dtype) and action == "clip":
        return result

    is_removed = np.isnan(result) & ~np.isnan(as_floats(original))
    if action == "mask":
        # Copy the original, so that large integers and decimals keep all their digits.
        masked = original.copy()
        masked[is_removed] = np.nan if is_object(dtype) else dtype.na_value
        return masked

    is_missing = np.asarray(pd.isna(original)) | is_removed
    clipped = result.astype(dtype.numpy_dtype) if dtype.kind == "f" else result
    if isinstance(dtype, pd.ArrowDtype):
        import pyarrow  # noqa: PLC0415

        return pd.arrays.ArrowExtensionArray(pyarrow.array(clipped, mask=is_missing))
    return pd.arrays.FloatingArray(np.ascontiguousarray(clipped), is_missing)


def in_native_byte_order(obj: _PandasT) -> _PandasT:
    """Convert byte-swapped columns, which netCDF and FITS files give and pandas cannot index."""
    dtypes = obj.dtypes.to_list() if isinstance(obj, pd.DataFrame) else [obj.dtype]
    native_dtypes = {
        position: dtype.newbyteorder("=")
        for position, dtype in enumerate(dtypes)
        if is_plain(dtype) and not dtype.isnative
    }
    if not native_dtypes:
        return obj
    if not isinstance(obj, pd.DataFrame):
        return obj.astype(native_dtypes[0])

    obj = obj.copy(deep=False)
    for position, dtype in native_dtypes.items():
        obj.isetitem(position, obj.iloc[:, position].to_numpy(dtype))
    return obj


def _parse_boolean(cell: object) -> bool | None:
    """Return the boolean that a cell stands for, or None if it stands for neither."""
    if isinstance(cell, str):
        cell = cell.strip().lower()
    return _BOOLEANS.get(cell)


def as_flags(cells: Any) -> Bools:
    """Convert ``valid`` to booleans. It may hold 1 and 0, or text. A missing cell is False."""
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind == "b":
        return np.ma.filled(cells, False)
    if isinstance(cells, np.ndarray):
        cells = masked_to_nan(cells)
    codes, distinct = pd.factorize(cells.ravel() if isinstance(cells, np.ndarray) else cells)
    meanings = [_parse_boolean(cell) for cell in distinct]
    if None in meanings:
        wrong_cell = distinct.tolist()[meanings.index(None)]
        if isinstance(wrong_cell, str):
            example = 'df["status"].isin(["1", "ok"])'
        else:
            example = 'df["status"] == 0'
        raise TypeError(
            f"valid must hold booleans, or 1 and 0, but it holds {wrong_cell!r}. Correct that "
            "value, or pass a condition that is True for the valid rows, such as valid=lambda df: "
            f"{example}."
        )
    # The code of a missing cell is -1, which picks the False at the end.
    return np.array([*meanings, False], bool)[codes].reshape(cells.shape)


def mixed_dtypes_error(what: str) -> TypeError:
    return TypeError(
        f"{what} would mix durations with plain numbers. Convert the durations to numbers with "
        ".dt.total_seconds(), or use only durations."
    )


def check_unit_args(request: Request, holds_durations: set[bool]) -> None:
    """Raise if an argument such as ``min_spread`` is a number for durations, or the reverse.

    ``holds_durations`` contains True if any values are durations, and False if any are numbers.
    """
    for name, amount in request.unit_args:
        is_given_as_duration = isinstance(amount, Duration)
        matches_all_values = holds_durations == {is_given_as_duration}
        # A plain 0 suits any units. But decimals=0 would round, which needs numbers.
        suits_any_units = not is_given_as_duration and amount == 0 and name != "decimals"
        if amount is None or suits_any_units or matches_all_values:
            continue
        if name == "decimals":
            hint = "Only numbers can be rounded with decimals=. Round durations with .dt.round()."
        else:
            hint = (
                'Pass a number for numeric data, and a duration such as pd.Timedelta("1s") for '
                "durations. If the data has both, process them in separate calls."
            )
        raise TypeError(f"{name}={amount!r} does not have the units of the values. {hint}")
