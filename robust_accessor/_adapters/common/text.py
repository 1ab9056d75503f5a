"""Recognises what a file reader has got wrong, and says how to read it."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from robust_accessor._adapters.common import notations
from robust_accessor._adapters.common.dtypes import SeriesOrFrame

#: Cells looked at in a column, evenly spaced.
_LOOKED_AT = 1000

_SEPARATORS = ";\t|"
#: What people and spreadsheets write in place of a number. It counts neither for nor against.
_PLACEHOLDER = re.compile(
    r"[-\u2013\u2014?.*/]*|n\.?[ /]?[adv]\.?|nan|null|none|missing|bdl|lod|loq"
    r"|#.*|[<>\u2264\u2265].*",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"\s*(grand )?(totals?|sum|summe|gesamt):?\s*", re.IGNORECASE)
_SAVED_BY_NUMPY = re.compile(r"-?\d\.\d{18}e[-+]\d+")


def _parses(cell: object) -> bool:
    try:
        float(str(cell))
    except ValueError:
        return False
    return True


def diagnose_numbers_as_text(column: pd.Series) -> str | None:
    """For a Series of text that is mostly numbers: one offending cell, and the cure."""
    if column.dtype != object and not pd.api.types.is_string_dtype(column.dtype):
        return None
    looked_at = _spaced(column).dropna()
    if len(looked_at) < min(len(column), _LOOKED_AT) // 2:
        looked_at = _spaced(column.dropna())
    given = looked_at.tolist()
    # In full, a float such as 1.234 cannot be taken for a number with a thousands mark.
    cells = [f"{cell:.17e}" if isinstance(cell, float) else str(cell) for cell in given]
    if not _mostly_numbers(cells):
        return None
    if all(isinstance(cell, list | np.ndarray) and np.ndim(cell) for cell in given):
        return "holds arrays of one number. Convert the column s with `s.explode().astype(float)`."
    odd = [cell for cell in cells if not _parses(cell)]
    if 2 * len(odd) < len(cells):
        odd = [str(cell) for cell in column.dropna().tolist() if not _parses(cell)]
    if not odd:
        example = next((cell for cell in given if isinstance(cell, str)), str(given[0]))
        return f"holds numbers as text, like {example!r}. Convert it with pd.to_numeric."
    odd = _spaced(pd.Series(odd, dtype=object).drop_duplicates()).tolist()
    return f"is mostly numbers, but is text because of cells like {odd[0]!r}. {_cure(odd + cells)}"


def _spaced(column: pd.Series) -> pd.Series:
    if len(column) <= _LOOKED_AT:
        return column
    return column.iloc[np.linspace(0, len(column) - 1, _LOOKED_AT).astype(np.int64)]


def _mostly_numbers(cells: list[str]) -> bool:
    if all(map(str.isdigit, cells)) and any(re.match(r"0\d", cell) for cell in cells):
        return False  # postcodes and serial numbers
    counts = Counter(cells)
    numbers, against = [], 0
    for cell, count in counts.items():
        if _PLACEHOLDER.fullmatch(cell.strip()):
            continue
        if not (number := notations.read(cell)):
            against += count
            if 2 * against > len(cells):
                return False
        elif not number.doubtful:
            numbers.append(number)
    only_unit = len({number.unit for number in numbers} - {""}) == 1
    units = {"", *(number.unit for number in numbers if number.is_quantity(only_unit))}
    in_favour = sum(counts[number.cell] for number in numbers if number.unit in units)
    against += sum(counts[number.cell] for number in numbers if number.unit not in units)
    return in_favour >= max(against, 1)


def _cure(cells: list[str]) -> str:
    found = {cell: notations.read(cell) for cell in cells}
    strays = [cell for cell, number in found.items() if not number and not _parses(cell)]
    cure = notations.cure([number for number in found.values() if number], strays)
    if not all(_PLACEHOLDER.fullmatch(cell.strip()) for cell in strays):
        return f"{cure} Pass over a row of titles or units with skiprows=."
    return cure


def diagnose_misread_frame(frame: SeriesOrFrame) -> str | None:
    """A complaint if the layout of a frame shows that its file was read wrongly."""
    if not isinstance(frame, pd.DataFrame) or 0 in frame.shape:
        return None
    return _under_comment(frame) or _cut_at_commas(frame) or _no_header(frame) or _totals(frame)


def _commented_names(header: list[str]) -> list[str]:
    """The names in a header such as np.savetxt writes, however it was cut."""
    return re.findall(r"[^\s,;|]+", " ".join(map(str, header)).lstrip("#"))


def _under_comment(frame: pd.DataFrame) -> str | None:
    """The '#' before a header is taken for a name, or the names are cut unlike the rows."""
    first = frame.columns[0] if frame.index.names[0] != "#" else "#"
    if not (isinstance(first, str) and first.startswith("#")):
        return None
    header = [name for name in frame.columns if not str(name).startswith("Unnamed: ")]
    if not header or any(dtype.kind not in "iuf" for dtype in frame.dtypes):
        return None
    names = _commented_names(header)
    if first == "#" and frame[header[-1:]].isna().all(axis=None):
        wrong = len(names) == len(header) - (header[0] == "#") > 0
    else:
        # The reader makes an index of the columns that it has no name for.
        surplus = frame.index.nlevels if frame.index.names[0] is None else 0
        start = frame.iat[0, 0] if len(names) == len(header) else frame.index[0]
        fits = len(names) in (len(header), len(header) + surplus)
        uncut = len(header) == 1 + (first == "#") and len(names) > 1
        wrong = uncut and fits and isinstance(start, float | tuple)
    if not wrong:
        return None
    return (
        "The header starts with '#', as np.savetxt writes it, and the names seem to stand over the "
        f"wrong columns. Read the file with `comment='#', names={names!r}`."
    )


def _cut_at_commas(frame: pd.DataFrame) -> str | None:
    """``read_csv`` makes an index of the start of each row, and a column of the last decimals."""
    index = frame.index
    if index.dtype.kind in "iufM" or any(name is not None for name in index.names):
        return None
    for separator in _SEPARATORS:
        in_header = any(isinstance(name, str) and separator in name for name in frame.columns)
        if in_header and separator in "".join(map(str, np.ravel(index[:1].tolist()))):
            return (
                f"The header and the index both hold {separator!r}, so the rows seem to be cut at "
                f"decimal commas. Read the file with `sep={separator!r}, decimal=','`."
            )
    return None


def _no_header(frame: pd.DataFrame) -> str | None:
    name = frame.columns[0]
    if not (isinstance(name, str) and _SAVED_BY_NUMPY.fullmatch(name)):
        return None
    return f"The column name {name!r} seems to be a value. Read the file with `header=None`."


def _totals(frame: pd.DataFrame) -> str | None:
    for label in (frame.index[-1], frame.iat[-1, 0]):
        if len(frame) > 2 and isinstance(label, str) and _TOTAL.fullmatch(label):
            numbers = frame.select_dtypes(["integer", "floating"], exclude="timedelta")  # type: ignore[call-overload]
            values = numbers.to_numpy(np.float64, na_value=np.nan)
            values = np.where(np.isfinite(values), values, 0)
            if (np.isclose(values[:-1].sum(axis=0), values[-1], 1e-3, 0) & (values[-1] != 0)).any():
                return (
                    f"The last row, {label!r}, is the sum of the others, but counts as data. "
                    "Read the file with `skipfooter=1, engine='python'`, or drop that row."
                )
    return None


def diagnose_misread_header(frame: object) -> str:
    """A hint for a frame whose column names show that its file was read wrongly, or ''."""
    columns = getattr(frame, "columns", ())
    names = [name for name in columns if isinstance(name, str)]
    if not names:
        return ""
    if isinstance(frame, pd.DataFrame) and len(frame) and (complaint := _under_comment(frame)):
        return f" {complaint}"
    separator = next((mark for mark in _SEPARATORS if any(mark in name for name in names)), None)
    if names[0].startswith("# "):
        if len(names) > 1:
            options = f"names={[names[0][2:], *names[1:]]!r}"
        else:
            separator = separator or ("," if "," in names[0] else r"\s+")
            options = f"names={_commented_names(names)!r}, sep={separator!r}"
        return f" If '#' only opens the header, read the file with `comment='#', {options}`."
    if names[0].startswith("sep="):
        return " The first line names the separator: read the file with that sep= and skiprows=1."
    if separator:
        return f" A column name holds {separator!r}: read the file with `sep={separator!r}`."
    if len(columns) == 1 or any(name.startswith("Unnamed: ") for name in names[1:]):
        return " If the file has a title above its header, read it with skiprows=."
    return ""
