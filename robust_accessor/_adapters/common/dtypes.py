"""Which cells are values, and how they become plain numbers. Durations are kept apart."""

from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias, TypeGuard, TypeVar

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from robust_accessor._adapters.interface import Request
from robust_accessor._core.types import Bools, Duration, Floats, Numbers
from robust_accessor._engine.missing import masked_to_nan


def is_duration(dtype: object) -> bool:
    return getattr(dtype, "kind", None) == "m"


def mixed_dtypes_error(what: str) -> TypeError:
    return TypeError(
        f"{what} would put durations beside plain numbers. Use one kind at a time, or convert the "
        "durations, as with .dt.total_seconds()."
    )


def check_unit_args(request: Request, kinds: set[bool]) -> None:
    """``kinds`` says of each array of values whether it holds durations."""
    for name, amount in request.unit_args:
        given = isinstance(amount, Duration)
        if amount is not None and (given or amount != 0 or name == "decimals") and kinds != {given}:
            cure = 'Give a duration, such as pd.Timedelta("1s"), for durations alone'
            raise TypeError(
                f"{name}={amount!r} does not have the units of the values. "
                f"{'Use .dt.round()' if name == 'decimals' else cure}, and a number for numbers."
            )


SeriesOrFrame: TypeAlias = pd.Series | pd.DataFrame
_Same = TypeVar("_Same", pd.Series, pd.DataFrame, SeriesOrFrame)

_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "decimal"}
_FLAGS: dict[object, bool] = {
    True: True,
    False: False,
    # One cell that is not a number makes read_csv return the whole column as text.
    **dict.fromkeys(["true", "1", "1.0"], True),
    **dict.fromkeys(["false", "0", "0.0", ""], False),
}
_MIXED_KINDS = {"mixed", "mixed-integer"}


def is_plain(dtype: object) -> TypeGuard[np.dtype[np.number]]:
    """Whether kernels can take this dtype as it is."""
    return isinstance(dtype, np.dtype) and dtype.kind in "iuf"


def is_object(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind == "O"


def is_numeric(dtype: object) -> bool:
    """Whether the dtype alone says that these are values."""
    if isinstance(dtype, pd.ArrowDtype) and dtype.type is Decimal:
        return True
    return getattr(dtype, "kind", "O") in "iuf"


def has_units(dtype: object) -> str:
    return (
        f"has dtype {dtype}, whose units would be lost. Convert it to the units that you want, "
        "and take the plain numbers with .pint.magnitude."
    )


def holds_numbers(cells: Numbers) -> bool:
    """Whether an object array has nothing but real numbers and missing values."""
    cells = np.ravel(cells)
    if cells.size and isinstance(cells[0], str):
        return False
    present = cells[~pd.isna(cells)]
    kind = pd.api.types.infer_dtype(present)
    if kind in _MIXED_KINDS:
        return all(
            issubclass(cls, Real | Decimal) and not issubclass(cls, bool | np.timedelta64)
            for cls in set(map(type, present))
        )
    return kind in _NUMBER_KINDS or present.size == 0


def float_dtype(dtype: object) -> np.dtype[np.generic]:
    """The dtype that ``as_floats`` gives. Single precision and durations stay in sight."""
    if is_duration(dtype):
        return dtype if isinstance(dtype, np.dtype) else np.dtype(dtype.numpy_dtype)  # type: ignore[attr-defined]
    inner = getattr(dtype, "subtype", None) or getattr(dtype, "numpy_dtype", None)
    single = isinstance(inner, np.dtype) and inner.kind == "f" and inner.itemsize == 4
    return np.dtype(np.float32 if single else np.float64)


def as_floats(cells: Numbers | ExtensionArray) -> Numbers:
    """An extension or object array of numbers as floats, with NaN for what is missing."""
    if isinstance(cells.dtype, pd.ArrowDtype) and cells.dtype.type is Decimal:
        # Arrow's own cast does not always give the nearest float.
        cells = cells.to_numpy(object, na_value=np.nan)
    if isinstance(cells, np.ndarray):
        try:
            return np.where(pd.isna(cells), np.nan, cells).astype(np.float64)
        except OverflowError:
            raise ValueError(
                "An integer in the data or in an argument is too large for a float, which ends "
                "near 1.8e308. Give a smaller number, or rescale the values."
            ) from None
    if is_duration(cells.dtype):
        # pandas 2.2 gives 0 for a missing Arrow duration, whatever its na_value.
        gap = np.timedelta64("NaT", "s")
        return np.where(pd.isna(cells), gap, cells.to_numpy(float_dtype(cells.dtype), na_value=gap))
    return cells.to_numpy(float_dtype(cells.dtype), na_value=np.nan)


def as_kernel_array(array: Numbers) -> Numbers:
    """A partition need not have the dtype that its frame declares."""
    return as_floats(array) if is_object(array.dtype) else array


def restore_dtype(action: str, cells: Any, new: Floats) -> Numbers | ExtensionArray:
    """Masked or clipped ``cells``, in their family of dtypes, from the same done in floats."""
    dtype = cells.dtype
    if is_plain(dtype):
        return new
    if is_duration(dtype):
        return new if isinstance(dtype, np.dtype) else pd.array(new, dtype)
    if isinstance(dtype, pd.SparseDtype):
        subtype = dtype.subtype if dtype.kind == "f" else np.float64
        sparse = pd.SparseDtype(subtype, np.float64(cells.fill_value))
        return pd.arrays.SparseArray(new, dtype=sparse)
    if is_object(dtype) and action == "clip":
        return new
    absent = np.asarray(pd.isna(cells))
    lost = np.isnan(new) & ~np.isnan(as_floats(cells))
    if action == "mask":
        kept = cells.copy()
        kept[lost] = np.nan if is_object(dtype) else dtype.na_value
        return kept
    narrow = new.astype(dtype.numpy_dtype) if dtype.kind == "f" else new
    if isinstance(dtype, pd.ArrowDtype):
        import pyarrow  # noqa: PLC0415

        return pd.arrays.ArrowExtensionArray(pyarrow.array(narrow, mask=absent | lost))
    return pd.arrays.FloatingArray(np.ascontiguousarray(narrow), absent | lost)


def in_native_byte_order(obj: _Same) -> _Same:
    """pandas cannot take rows of byte-swapped columns, such as netCDF and FITS files give."""
    kinds = obj.dtypes.to_list() if isinstance(obj, pd.DataFrame) else [obj.dtype]
    swapped = {i: kind for i, kind in enumerate(kinds) if is_plain(kind) and not kind.isnative}
    if not swapped:
        return obj
    if not isinstance(obj, pd.DataFrame):
        return obj.astype(swapped[0].newbyteorder("="))
    obj = obj.copy(deep=False)
    for place, kind in swapped.items():
        obj.isetitem(place, obj.iloc[:, place].to_numpy(kind.newbyteorder("=")))
    return obj


def _parse_flag(cell: object) -> bool | None:
    """Return the boolean that a cell stands for, or None if it is not a flag."""
    if isinstance(cell, str):
        cell = cell.strip().lower()
    return _FLAGS.get(cell)


def as_flags(cells: Any) -> Bools:
    """For ``valid``: booleans, also as 0 and 1 or as a file spells them. A missing one is False."""
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind == "b":
        return np.ma.filled(cells, False)
    if isinstance(cells, np.ndarray):
        cells = masked_to_nan(cells)
    codes, distinct = pd.factorize(cells.ravel() if isinstance(cells, np.ndarray) else cells)
    meanings = [_parse_flag(cell) for cell in distinct]
    if None in meanings:
        wrong_cell = distinct.tolist()[meanings.index(None)]
        if isinstance(wrong_cell, str):
            example = 'fits["status"].isin(["1", "ok"])'
        else:
            example = 'fits["status"] == 0'
        raise TypeError(
            f"valid must hold booleans, or 1 and 0, but it holds {wrong_cell!r}. Correct that "
            f"value, or say which rows are valid, as in valid=lambda fits: {example}."
        )
    return np.array([*meanings, False], bool)[codes].reshape(cells.shape)
