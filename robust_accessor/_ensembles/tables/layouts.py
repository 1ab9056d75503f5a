"""The results that ``summary_table`` accepts, and which of their fields it prints.

A result is recognised by the names of its fields alone, because a result that was saved and read
back may have lost its attrs and dtypes.
"""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

from robust_accessor._core.tables import Schema
from robust_accessor._ensembles.statistics import error_bars
from robust_accessor._regression.statistics.coefficients import coefficient_schema
from robust_accessor._screening.statistics import describe


class SummaryLayout(NamedTuple):
    """How the result of one method becomes a table."""

    schema: Schema
    #: The fields that make up the column "result", in the order of a ``Measurement``.
    measurement: tuple[str, ...]
    #: The columns of the table that follow the labels.
    columns: tuple[str, ...]
    default_style: str


ERROR_BARS = SummaryLayout(
    error_bars.SCHEMA,
    measurement=("estimate", "error", "ci_low", "ci_high"),
    columns=("result", "n_kept", "status"),
    default_style="brackets",
)
REGRESS = SummaryLayout(
    # The names and types of the fields are the same for any number of terms.
    coefficient_schema(n_terms=1),
    measurement=("estimate", "std_error", "ci_low", "ci_high"),
    columns=("result", "n", "status"),
    default_style="brackets",
)
#: ``sensitivity`` has the same fields as ``describe``.
DESCRIBE = SummaryLayout(
    describe.SCHEMA,
    measurement=("mean_robust", "std_robust"),
    columns=(*describe.FIELDS, "result"),
    default_style="compact",
)


def find_layout(field_names: Iterable[Hashable]) -> SummaryLayout:
    """Return the layout of the result that has these fields. Further names are ignored."""
    names = set(field_names)
    for layout in (ERROR_BARS, REGRESS, DESCRIBE):
        if names.issuperset(layout.schema.fields):
            return layout
    raise not_a_summary_error()


def not_a_summary_error() -> TypeError:
    return TypeError(
        "summary_table needs a whole result of error_bars, regress, describe or sensitivity, but "
        "this object lacks some of the fields. Pass the result unchanged, as in "
        "summary_table(fits.robust.error_bars()), and select columns of the table afterwards."
    )
