"""Print the labels of a summary table, with the user's own text in place of some of them."""

import math
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from robust_accessor._core.sample_labels import as_text
from robust_accessor._ensembles.tables.latex import escape_label, escape_labels


def validate_labels(labels: object) -> dict[Hashable, str]:
    """Return the argument ``labels`` as a dict from ``_lookup_key(label)`` to the text."""
    if labels is None:
        return {}
    if not isinstance(labels, Mapping):
        raise TypeError(
            f"labels must be a mapping from a label to its text, not {type(labels).__name__}. "
            "Pass a dict, as in labels={'Tc': '$T_c$'}."
        )
    for label, text in labels.items():
        if not isinstance(text, str):
            raise TypeError(
                f"The text for {label!r} in labels must be a string, not {type(text).__name__}. "
                "Pass one string for each label, as in labels={'Tc': '$T_c$'}."
            )
    return {_lookup_key(label): text for label, text in labels.items()}


def join_labels(
    labels: pd.DataFrame, fields: pd.DataFrame, texts: dict[Hashable, str], latex: bool
) -> pd.DataFrame:
    """Return the finished table, in which ``texts`` has replaced labels and headers."""
    columns = {name: _format_column(column, texts, latex) for name, column in labels.items()}
    table = pd.concat([pd.DataFrame(columns, index=labels.index), fields], axis=1)
    if not (texts or latex):
        return table

    # The text for a parameter called "n" must not also become the header of the field "n".
    ambiguous = {name for name in fields if name in texts and _has_label(labels, name)}

    def format_header(name: Hashable) -> object:
        if _lookup_key(name) in texts and name not in ambiguous:
            return texts[_lookup_key(name)]
        return escape_label(name) if latex else name

    return table.rename(columns=format_header)


def _format_column(column: pd.Series, texts: dict[Hashable, str], latex: bool) -> pd.Series:
    """Return a column of labels as it is printed. The user's texts are never escaped."""
    printed = escape_labels(column) if latex else column
    if not texts:
        return printed
    keys = [_lookup_key(label) for label in column.astype(object)]
    if not any(key in texts for key in keys):
        return printed

    if column.dtype.kind in "mM":
        # Among strings, pandas would print each remaining date with a time of midnight.
        printed = printed.astype(str)
    cells = [texts.get(key, cell) for key, cell in zip(keys, printed.astype(object), strict=True)]
    # An inferred dtype would turn None, which marks a dimension that a variable lacks, into NaN.
    return pd.Series(cells, index=column.index, dtype=object)


def _has_label(labels: pd.DataFrame, name: Hashable) -> bool:
    """Return whether a name occurs as a cell or as a header of the labels."""
    return name in labels.columns or name in set(labels.to_numpy(object).ravel())


def _lookup_key(label: Hashable) -> Hashable:
    """Return a dict key under which 0.1 matches a float32 0.1, and NaN matches NaN."""
    if not isinstance(label, float | np.floating):
        return label
    # A dict finds NaN only if it is the same object.
    return math.nan if math.isnan(label) else float(as_text(label))
