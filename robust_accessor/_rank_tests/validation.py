"""Checks the arguments of the rank tests, and turns those that name samples into a request."""

from collections.abc import Hashable, Iterable
from itertools import islice

from robust_accessor._adapters.interface import Request, ValuesRequest
from robust_accessor._core.validation import validate_choice, validate_flag, validate_integer
from robust_accessor._rank_tests.request import ComparisonKind, ComparisonRequest
from robust_accessor._rank_tests.statistics.inference import ALTERNATIVES


def validate_alternative(value: object) -> str:
    return validate_choice("alternative", value, ALTERNATIVES)


def validate_exact(value: object) -> bool | None:
    return None if value is None else validate_flag("exact", value)


def validate_decimals(value: object) -> int | None:
    if value is None:
        return None
    # 10**308 is the largest power of ten in float64, which sets the lower limit.
    # Rounding to 400 decimals changes no float64, so any larger number means the same.
    return min(validate_integer("decimals", value, least=-308), 400)


def paired_request(other: object, **unit_args: object) -> Request:
    """Return the request for one sample, or for pairs if there is an ``other``.

    ``unit_args`` are the user's arguments that have the units of the data.
    """
    unit_items = tuple(unit_args.items())
    if other is None:
        return ValuesRequest(unit_args=unit_items)
    return ComparisonRequest(ComparisonKind.PAIRED, other, unit_args=unit_items)


def independent_request(
    other: object, between: object, levels: object, **unit_args: object
) -> Request:
    """Return the request for two independent samples, from either ``other`` or ``between``."""
    unit_items = tuple(unit_args.items())
    if between is not None and other is not None:
        raise ValueError(
            "Pass either other or between=, not both. Use other if the second sample is a "
            "separate object or column. Use between= if a column of labels divides the rows into "
            "two samples."
        )
    if between is not None:
        labels = _validate_levels(levels)
        return ComparisonRequest(ComparisonKind.BETWEEN, between, labels, unit_args=unit_items)

    if levels is not None:
        raise ValueError(
            f"levels={levels!r} needs between=. Pass the name of the column or coordinate that "
            'contains these labels, as in between="group".'
        )
    if other is None:
        raise TypeError(
            "This test needs two samples. To compare two groups of rows, name the column of "
            'group labels, as in between="group". Or pass the second sample as the argument '
            "other. Note that by= and groupby() do not compare groups: they repeat the test "
            "within each group."
        )
    return ComparisonRequest(ComparisonKind.INDEPENDENT, other, unit_args=unit_items)


def _validate_levels(value: object) -> tuple[Hashable, Hashable] | None:
    if value is None:
        return None
    labels: tuple[object, ...] = ()
    if isinstance(value, Iterable) and not isinstance(value, str | set | frozenset):
        # A third label is enough to reject the iterable, which may be endless.
        labels = tuple(islice(value, 3))
    if len(labels) != 2 or not all(isinstance(label, Hashable) for label in labels):
        raise ValueError(
            f"levels must be two labels, not {value!r}. Pass the labels of the first and the "
            'second sample as a tuple, such as levels=("treated", "control").'
        )
    return labels[0], labels[1]
