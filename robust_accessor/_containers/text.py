"""Recognises numbers that a file reader has left as text, and says how to read them."""

import re
from typing import Any

import numpy as np
import pandas as pd

#: Cells looked at in a column, evenly spaced.
_LOOKED_AT = 1000

_SEPARATORS = ";\t|"
_MARKS = "'\u2019 \u00a0\u202f\u2009"
_UNIT = r"\s?[%$\u20ac\u00a3\u00a5]?\s?"
_NUMBER = re.compile(
    rf"[-+\u2212('=]?{_UNIT}[-\u2212]?"
    rf"(?:(?:\d{{1,3}}(?:[.,{_MARKS}]\d{{3}})+|\d{{1,2}}(?:,\d\d)+,\d{{3}}|\d+)(?:[.,]\d*)?|[.,]\d+)"
    rf"(?:[eE][-+\u2212]?\d+)?{_UNIT}[-)]?"
)
#: What people and spreadsheets write in place of a number. It counts neither for nor against.
_PLACEHOLDER = re.compile(
    r"[-\u2013\u2014?.*/]*|n\.?[ /]?[adv]\.?|nan|null|none|missing|bdl|lod|loq"
    r"|#.*|[<>\u2264\u2265].*",
    re.IGNORECASE,
)


def _parses(cell: object) -> bool:
    try:
        float(str(cell))
    except ValueError:
        return False
    return True


def _cure(cell: str) -> str:
    if not _NUMBER.fullmatch(cell.strip()):
        return (
            f"If it marks a missing value, read the file with na_values=[{cell!r}]; if it is a "
            "header, use skiprows=. Or convert with pd.to_numeric(..., errors='coerce')."
        )
    if re.fullmatch(rf"[-+\d.,eE{_MARKS}]+", cell.strip()):
        return (
            "Read the file with the decimal= and thousands= that it was written with, "
            "such as pd.read_csv(..., decimal=',') or thousands=','."
        )
    return "Take out the extra signs with .str.replace, then convert with pd.to_numeric."


def numbers_as_text(column: Any) -> str | None:
    """For a Series of text that is mostly numbers: one offending cell, and the cure."""
    if not (column.dtype == object or column.dtype.kind in "OUS") or column.dtype == "category":
        return None
    if column.dtype != object and not pd.api.types.is_string_dtype(column.dtype):
        return None
    looked_at = _spaced(column).dropna()
    if len(looked_at) < min(len(column), _LOOKED_AT) // 2:
        looked_at = _spaced(column.dropna())
    cells = [str(cell).strip() for cell in looked_at]
    cells = [cell for cell in cells if not _PLACEHOLDER.fullmatch(cell)]
    if not cells or 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) < len(cells):
        return None
    for candidates in (looked_at, column):
        odd = next((str(cell) for cell in candidates.dropna() if not _parses(cell)), None)
        if odd is not None:
            return f"is mostly numbers, but is text because of cells like {odd!r}. {_cure(odd)}"
    example = next((cell for cell in looked_at if isinstance(cell, str)), cells[0])
    return f"holds numbers as text, like {example!r}. Convert it with pd.to_numeric."


def _spaced(column: Any) -> Any:
    if len(column) <= _LOOKED_AT:
        return column
    return column.iloc[np.linspace(0, len(column) - 1, _LOOKED_AT).astype(np.int64)]


def misread_frame(frame: Any) -> str | None:
    """A complaint if the rows of a file were cut at decimal commas, and not at its separator.

    ``read_csv`` then makes an index of the start of each row, and a column of the last decimals.
    """
    index = frame.index
    if frame.ndim == 1 or len(frame) == 0 or any(name is not None for name in index.names):
        return None
    for separator in _SEPARATORS:
        in_header = any(isinstance(name, str) and separator in name for name in frame.columns)
        if in_header and separator in "".join(map(str, np.ravel(index[:1].tolist()))):
            return (
                f"The header and the index both hold {separator!r}, so the rows seem to be cut at "
                f"decimal commas. Read the file with sep={separator!r}, decimal=','."
            )
    return None


def misread_header(frame: Any) -> str:
    """A hint for a frame whose column names show that its file was read wrongly, or ''."""
    names = [name for name in getattr(frame, "columns", ()) if isinstance(name, str)]
    for separator in _SEPARATORS:
        if any(separator in name for name in names):
            return f" A column name holds {separator!r}: read the file with sep={separator!r}."
    if names and (
        len(frame.columns) == 1 or any(name.startswith("Unnamed: ") for name in names[1:])
    ):
        return " If the file has a title above its header, read it with skiprows=."
    return ""
