"""Recognises data that ``read_csv`` has misread, and says how to read the file properly.

A misread file rarely raises. A column of numbers silently becomes text and is skipped, or the
names end up over the wrong columns. Each ``diagnose_`` function returns the text for a warning or
an error if it sees such a problem. The checks are heuristics, and never change the data.
"""

import re
from collections import Counter

import numpy as np
import pandas as pd

from robust_accessor._adapters.common import notations
from robust_accessor._adapters.common.dtypes import SeriesOrFrame

#: How many evenly spaced cells of a column are inspected.
_N_INSPECTED = 1000

_SEPARATORS = ";\t|"
#: What people and spreadsheets write in place of a number, such as "-", "n/a", "#DIV/0!" or "<0.1".
#: Such a cell says nothing about whether its column is numeric.
_PLACEHOLDER = re.compile(
    r"[-\u2013\u2014?.*/]*|n\.?[ /]?[adv]\.?|nan|null|none|missing|bdl|lod|loq"
    r"|#.*|[<>\u2264\u2265].*",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"\s*(grand )?(totals?|sum|summe|gesamt):?\s*", re.IGNORECASE)
#: The default number format of np.savetxt.
_SAVED_BY_NUMPY = re.compile(r"-?\d\.\d{18}e[-+]\d+")


def _is_float_text(cell: object) -> bool:
    try:
        float(str(cell))
    except ValueError:
        return False
    return True


def diagnose_numbers_as_text(column: pd.Series) -> str | None:
    """If a text column is mostly numbers, say which cell is in the way and how to convert it.

    The result is the end of a sentence whose subject is the column.
    """
    if column.dtype != object and not pd.api.types.is_string_dtype(column.dtype):
        return None
    inspected = _evenly_spaced(column).dropna()
    if len(inspected) < min(len(column), _N_INSPECTED) // 2:
        # The column is mostly missing, so pay for a full pass to find more cells.
        inspected = _evenly_spaced(column.dropna())
    raw_cells = inspected.tolist()
    # Write floats with an exponent, so that 1.234 is not taken for a number with a thousands mark.
    cells = [f"{cell:.17e}" if isinstance(cell, float) else str(cell) for cell in raw_cells]
    if not _are_mostly_numbers(cells):
        return None
    if all(isinstance(cell, list | np.ndarray) and np.ndim(cell) for cell in raw_cells):
        return (
            "holds arrays with one number each. Convert the column (here called s) with "
            "`s.explode().astype(float)`."
        )

    unreadable = [cell for cell in cells if not _is_float_text(cell)]
    if 2 * len(unreadable) < len(cells):
        # Unreadable cells are rare, so the inspected cells may have missed some kinds of them.
        unreadable = [str(cell) for cell in column.dropna().tolist() if not _is_float_text(cell)]
    if not unreadable:
        example = next((cell for cell in raw_cells if isinstance(cell, str)), str(raw_cells[0]))
        return f"holds numbers as text, such as {example!r}. Convert it with pd.to_numeric."

    distinct = pd.Series(unreadable, dtype=object).drop_duplicates()
    examples = _evenly_spaced(distinct).tolist()
    advice = _conversion_advice(examples + cells)
    return (
        f"is mostly numbers, but is stored as text because of cells like {examples[0]!r}. {advice}"
    )


def _evenly_spaced(column: pd.Series) -> pd.Series:
    if len(column) <= _N_INSPECTED:
        return column
    return column.iloc[np.linspace(0, len(column) - 1, _N_INSPECTED).astype(np.int64)]


def _are_mostly_numbers(cells: list[str]) -> bool:
    """Return whether at least as many cells are clearly numbers as are clearly not."""
    if all(map(str.isdigit, cells)) and any(re.match(r"0\d", cell) for cell in cells):
        return False  # Leading zeros mean postcodes or serial numbers.

    counts = Counter(cells)
    numbers = []
    n_text = 0
    for cell, count in counts.items():
        if _PLACEHOLDER.fullmatch(cell.strip()):
            continue
        number = notations.parse_number(cell)
        if number is None:
            n_text += count
            if 2 * n_text > len(cells):
                return False
        elif not number.is_ambiguous:
            numbers.append(number)

    # A number with letters counts only if those letters look like a unit in at least one cell.
    is_only_unit = len({number.unit for number in numbers} - {""}) == 1
    real_units = {number.unit for number in numbers if number.is_quantity(is_only_unit)}
    n_numeric = 0
    for number in numbers:
        if not number.unit or number.unit in real_units:
            n_numeric += counts[number.cell]
        else:
            n_text += counts[number.cell]
    return n_numeric >= max(n_text, 1)


def _conversion_advice(cells: list[str]) -> str:
    parsed = {cell: notations.parse_number(cell) for cell in cells}
    numbers = [number for number in parsed.values() if number]
    non_numbers = [cell for cell in parsed if not parsed[cell] and not _is_float_text(cell)]
    advice = notations.conversion_advice(numbers, non_numbers)
    if not all(_PLACEHOLDER.fullmatch(cell.strip()) for cell in non_numbers):
        return f"{advice} If the file has an extra row of titles or units, skip it with skiprows=."
    return advice


def diagnose_misread_frame(frame: SeriesOrFrame) -> str | None:
    """Return a warning's text if the layout of a frame shows that its file was misread."""
    if not isinstance(frame, pd.DataFrame) or 0 in frame.shape:
        return None
    return (
        _diagnose_commented_header(frame)
        or _diagnose_wrong_separator(frame)
        or _diagnose_missing_header(frame)
        or _diagnose_totals_row(frame)
    )


def _commented_names(header: list[str]) -> list[str]:
    """Return the names in a header such as "# a b c", however ``read_csv`` has split it."""
    return re.findall(r"[^\s,;|]+", " ".join(map(str, header)).lstrip("#"))


def _diagnose_commented_header(frame: pd.DataFrame) -> str | None:
    """Detect a header such as "# a b c" whose names have ended up over the wrong columns."""
    # With index_col=0, the "#" has become the name of the index.
    first = "#" if frame.index.names[0] == "#" else frame.columns[0]
    if not (isinstance(first, str) and first.startswith("#")):
        return None
    header = [name for name in frame.columns if not str(name).startswith("Unnamed: ")]
    if not header or any(dtype.kind not in "iuf" for dtype in frame.dtypes):
        return None

    names = _commented_names(header)
    if first == "#" and frame[header[-1:]].isna().all(axis=None):
        # The "#" was read as a name. That shifts all names, and leaves the last column empty:
        # "# a b" over rows such as "1.5 2.5" gives the columns "#", "a" and an empty "b".
        n_named_columns = len(header) - 1 if header[0] == "#" else len(header)
        is_misread = len(names) == n_named_columns and n_named_columns > 0
    else:
        # The header may use another separator than the rows, so that all names are in one cell.
        # read_csv then makes an unnamed index of the columns that it has no names for:
        # "# a b" over rows such as "1.5,2.5" gives one column "# a b", and 1.5 in the index.
        n_header_cells = 2 if first == "#" else 1
        is_unsplit = len(header) == n_header_cells and len(names) > 1
        n_index_columns = frame.index.nlevels if frame.index.names[0] is None else 0
        names_fit = len(names) in (len(header), len(header) + n_index_columns)
        first_cell = frame.iat[0, 0] if len(names) == len(header) else frame.index[0]
        # A real name, such as "# of fits", may have an index of integers or text beside it. Only a
        # float or the tuple of a MultiIndex suggests misplaced data.
        starts_with_data = isinstance(first_cell, float | tuple)
        is_misread = is_unsplit and names_fit and starts_with_data
    if not is_misread:
        return None
    return (
        "The header starts with '#', as in files from np.savetxt, and the column names seem to be "
        f"attached to the wrong columns. Read the file with `comment='#', names={names!r}`."
    )


def _diagnose_wrong_separator(frame: pd.DataFrame) -> str | None:
    """Detect rows such as "1,5;2,5" that were split at their decimal commas.

    The header has no commas and so gives one column. ``read_csv`` puts the last piece of each row
    into that column, and the other pieces into the index.
    """
    index = frame.index
    if index.dtype.kind in "iufM" or any(name is not None for name in index.names):
        return None
    for separator in _SEPARATORS:
        in_header = any(isinstance(name, str) and separator in name for name in frame.columns)
        if in_header and separator in "".join(map(str, np.ravel(index[:1].tolist()))):
            return (
                f"The header and the index both contain {separator!r}, so the rows seem to have "
                f"been split at decimal commas. Read the file with `sep={separator!r}, "
                "decimal=','`."
            )
    return None


def _diagnose_missing_header(frame: pd.DataFrame) -> str | None:
    name = frame.columns[0]
    if not (isinstance(name, str) and _SAVED_BY_NUMPY.fullmatch(name)):
        return None
    return (
        f"The column name {name!r} seems to be a value, so the file probably has no header. Read "
        "the file with `header=None`."
    )


def _diagnose_totals_row(frame: pd.DataFrame) -> str | None:
    """Detect a last row that is labelled as a total, and in some column equals the sum."""
    if len(frame) <= 2:
        return None
    for label in (frame.index[-1], frame.iat[-1, 0]):
        if not (isinstance(label, str) and _TOTAL.fullmatch(label)):
            continue
        numbers = frame.select_dtypes(["integer", "floating"], exclude="timedelta")  # type: ignore[call-overload]
        values = numbers.to_numpy(np.float64, na_value=np.nan)
        values = np.where(np.isfinite(values), values, 0)
        last_row = values[-1]
        is_sum = np.isclose(values[:-1].sum(axis=0), last_row, rtol=1e-3, atol=0)
        if (is_sum & (last_row != 0)).any():
            return (
                f"The last row, {label!r}, is the sum of the other rows, but is treated as data. "
                "Drop that row with df.iloc[:-1], or read the file with `skipfooter=1, "
                "engine='python'`."
            )
    return None


def diagnose_misread_header(frame: object) -> str:
    """Return a hint to append to an error about an unknown column, or "" if there is none."""
    columns = getattr(frame, "columns", ())
    names = [name for name in columns if isinstance(name, str)]
    if not names:
        return ""
    if isinstance(frame, pd.DataFrame) and len(frame):
        problem = _diagnose_commented_header(frame)
        if problem:
            return f" {problem}"

    separator = next((mark for mark in _SEPARATORS if any(mark in name for name in names)), None)
    if names[0].startswith("# "):
        if len(names) > 1:
            # The header was split properly, but the first name has kept the "# ".
            options = f"names={[names[0].removeprefix('# '), *names[1:]]!r}"
        else:
            # The whole header is in one name, so guess the separator too.
            separator = separator or ("," if "," in names[0] else r"\s+")
            options = f"names={_commented_names(names)!r}, sep={separator!r}"
        return (
            " If the '#' is not part of the first column's name, read the file with `comment='#', "
            f"{options}`."
        )
    if names[0].startswith("sep="):
        return (
            " The first line of the file names the separator. Pass that separator as sep=, and "
            "skip the line with skiprows=1."
        )
    if separator:
        return (
            f" A column name contains {separator!r}, which may be the separator. Read the file "
            f"with `sep={separator!r}`."
        )
    if len(columns) == 1 or any(name.startswith("Unnamed: ") for name in names[1:]):
        return " If the file has a title above its header, skip the title with skiprows=."
    return ""
