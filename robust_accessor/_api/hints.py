"""The table of wrong guesses, and the errors that say what to type instead.

Habits from pandas, xarray, SciPy and astropy suggest names that this library does not use. The
library has one name for each thing, so these guesses are not aliases. Instead, the error shows the
call that works. ``tests/across_features/test_hints.py`` runs every suggested call.
"""

from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple, get_args

import xarray as xr
from pandas.api.types import is_numeric_dtype

from robust_accessor._api.annotations import RuleName
from robust_accessor._core.errors import format_names, short_repr
from robust_accessor._core.validation import is_number

#: For each guessed method of ``.robust``, what the user wants and the call that does it.
ACCESSOR_HINTS: dict[str, list[tuple[str, str]]] = {
    "mean": [
        ("For the mean without outliers, read mean_robust in", "obj.robust.describe()"),
        ("For a mean that gives outliers less weight, use", 'obj.robust.location("huber")'),
    ],
    "median": [("For the median, use", 'obj.robust.location("median")')],
    "std": [
        (
            "For the standard deviation without outliers, read std_robust in",
            "obj.robust.describe()",
        ),
        ("For a robust estimate of the standard deviation, use", 'obj.robust.scale("mad")'),
    ],
    "mad": [("For the MAD divided by 0.6745, use", 'obj.robust.scale("mad")')],
    "iqr": [
        ("For the IQR divided by 1.349, use", 'obj.robust.scale("iqr")'),
        ("For the quartiles, read q1 and q3 in", "obj.robust.describe()"),
    ],
    "trimmed_mean": [
        ("To cut 10% from each tail, use", "obj.robust.trim(0.1).mean()"),
        ("For the mean without outliers, read mean_robust in", "obj.robust.describe()"),
    ],
    "trim_mean": [("To cut 10% from each tail, use", "obj.robust.trim(0.1).mean()")],
    "sem": [
        (
            "For the standard error of the mean without outliers, use",
            'obj.robust.error_bars(kind="measurements")',
        )
    ],
    "bootstrap": [
        (
            "Resample the data yourself, for example with scipy.stats.bootstrap. Then summarise "
            "the replicates with",
            "obj.robust.error_bars()",
        )
    ],
    "mannwhitneyu": [("For the Mann-Whitney U test, use", "obj.robust.rank_sum_test(other)")],
    "wilcoxon": [
        ("For paired samples, use", "obj.robust.signed_rank_test(other)"),
        ("For independent samples, use", "obj.robust.rank_sum_test(other)"),
    ],
    "kruskal": [
        (
            "For three or more samples, use scipy.stats.kruskal. For two samples, use",
            "obj.robust.rank_sum_test(other)",
        )
    ],
    "theilslopes": [("For the Theil-Sen slope, use", "obj.robust.trend()")],
    "zscore": [("For robust z-scores, use", "obj.robust.mad_z()")],
    "winsorize": [("To clip 5% in each tail, use", 'obj.robust.trim(0.05, action="clip")')],
    "clip": [("To clip outliers to the fence, use", 'obj.robust.fence(action="clip")')],
    "sigma_clip": [("For sigma clipping, use", 'obj.robust.fence(k=3, rule="sigma_clip")')],
    "hampel": [("For a Hampel filter, use", 'obj.robust.rolling(7).fence(k=3, action="median")')],
    "remove_outliers": [("To replace outliers with NaN, use", "obj.robust.fence()")],
    "drop_outliers": [("To drop the rows with outliers, use", 'obj.robust.fence(action="drop")')],
    "is_outlier": [("To flag outliers, use", "obj.robust.outliers()")],
    "polyfit": [("To fit a robust line, use", 'obj.robust.regress("y", "x", method="mm")')],
    "groupby": [
        ("Group first, as in", 'obj.groupby("key").robust.fence()'),
        ("You can also pass by=, as in", 'obj.robust.fence(by="key")'),
    ],
    "resample": [("Resample first, as in", 'obj.resample("MS").robust.describe()')],
    "weighted": [("Pass weights=, as in", "obj.robust.describe(weights=weights)")],
}

#: The calls above are written for a DataFrame. These replacements of text adapt them to a Series
#: or a DataArray, and to any xarray object.
_ONE_VARIABLE_FORMS = {'regress("y", "x", ': "regress(x, ", '"key"': "key"}
_XARRAY_FORMS = {'resample("MS")': 'resample(time="MS")'}

#: Like ``ACCESSOR_HINTS``, but for ``Rolling``, where ``obj`` is the ``Rolling`` object.
ROLLING_HINTS: dict[str, list[tuple[str, str]]] = {
    "mean": [("For a robust moving average, use", "obj.median()")],
    "location": [("For the moving median, use", "obj.median()")],
    "zscore": [("For robust z-scores, use", "obj.mad_z()")],
    "clip": [("To clip outliers to the fence, use", 'obj.fence(action="clip")')],
    "hampel": [("For a Hampel filter, use", 'obj.fence(k=3, action="median")')],
    "remove_outliers": [("To replace outliers with NaN, use", "obj.fence()")],
    "drop_outliers": [("To drop the rows with outliers, use", 'obj.fence(action="drop")')],
    "is_outlier": [("To flag outliers, use", "obj.outliers()")],
}

#: For each guessed keyword, the real keywords that can take its value. The first that a method has
#: is suggested.
RENAMED_KEYWORDS = {
    "method": ("rule",),
    "threshold": ("k", "cut", "ks"),
    "subset": ("columns",),
    "axis": ("dim",),
    "drop": ("action",),
    "min_periods": ("min_count",),
    "groupby": ("by",),
    "y": ("other", "columns"),
    "interpolation": ("quantile_method", "method"),
    "limits": ("cut",),
    "proportiontocut": ("cut",),
    "alpha": ("confidence",),
    "ci": ("confidence",),
    "confidence_level": ("confidence",),
    "random_state": ("seed",),
}

#: Values that are often passed by position, although they belong to these keywords.
KEYWORD_VALUES = {
    "action": ("mask", "clip", "drop"),
    "center": ("mean", "median"),
    "kind": ("bootstrap", "jackknife", "posterior", "measurements"),
}

_NO_RESAMPLING = (
    "This method does not resample the data. error_bars() takes replicates that you have already "
    'computed, or raw data with kind="measurements".'
)

#: Why a guessed keyword can be left out, if the method has no real keyword for it.
UNNEEDED_KEYWORDS = {
    "inplace": "The data is never modified, so assign the result to a name.",
    "skipna": "Missing values are always skipped.",
    "axis": "Each column is always processed separately.",
    "nan_policy": "Missing values are always skipped.",
    "numeric_only": "By default, only the numeric columns are used.",
    "keep_attrs": "Attributes are kept if they also apply to the result.",
    "percentiles": "For quantiles other than the quartiles, use the method quantile().",
    "y": "The data itself holds the y values, so select that column or variable before the call.",
    "n_boot": _NO_RESAMPLING,
    "n_resamples": _NO_RESAMPLING,
    "random_state": "This method gives the same result each time.",
    "drop": 'Only fence() and trim() can drop rows, with action="drop".',
    "min_periods": "The fence of each sample or window takes a minimum size as min_count=.",
    "threshold": "Compare the result with your threshold, or use outliers() with k=.",
    "subset": "Select the columns or variables before the call.",
}


class UserCall(NamedTuple):
    """A call that has failed, from which a corrected call can be written."""

    #: What precedes the opening parenthesis, such as "obj.robust.fence".
    prefix: str
    #: The pandas, xarray or dask object, or None for a function that takes none.
    obj: object
    arguments: Sequence[object]
    keywords: Mapping[str, object]

    def format(self) -> str:
        parts = [short_repr(value) for value in self.arguments]
        parts += [f"{name}={short_repr(value)}" for name, value in self.keywords.items()]
        return f"{self.prefix}({', '.join(parts)})"

    def replace_keyword(self, old_name: str, new_keywords: Mapping[str, object]) -> "UserCall":
        keywords = {name: value for name, value in self.keywords.items() if name != old_name}
        return self._replace(keywords=keywords | dict(new_keywords))


def public_methods(cls: type) -> list[str]:
    """Return the names of a class's public methods, in the order of their definition."""
    return [name for name in vars(cls) if not name.startswith("_")]


def unknown_method_error(
    owner: str,
    name: str,
    methods: Collection[str],
    suggestions: Sequence[tuple[str, str]] = (),
) -> AttributeError:
    """Return the error for a method that ``owner``, such as ".robust", does not have."""
    message = f"{owner} has no method {name!r}."
    if suggestions:
        sentences = [f"{purpose} {call}." for purpose, call in suggestions]
        return AttributeError(" ".join([message, *sentences]))
    closest = get_close_matches(name, methods, n=1)
    if closest:
        return AttributeError(f"{message} Did you mean {closest[0]}()?")
    return AttributeError(f"{message} Choose from: {format_names(sorted(methods))}.")


def accessor_suggestions(name: str, obj: object) -> list[tuple[str, str]]:
    """Return the entry of ``ACCESSOR_HINTS`` for a guess, written for this type of object."""
    forms: dict[str, str] = {}
    if isinstance(obj, xr.DataArray | xr.Dataset | xr.DataTree):
        forms |= _XARRAY_FORMS
    if type(obj).__name__.startswith(("Series", "DataArray")):
        forms |= _ONE_VARIABLE_FORMS

    suggestions = []
    for purpose, frame_form in ACCESSOR_HINTS.get(name, []):
        call = frame_form
        for old, new in forms.items():
            call = call.replace(old, new)
        suggestions.append((purpose, call))
    return suggestions


def unknown_keyword_error(call: UserCall, name: str, parameters: Collection[str]) -> TypeError:
    """Return the error for a keyword that is not among a function's ``parameters``."""
    function_name = call.prefix.rpartition(".")[2]
    message = f"{function_name}() got an unexpected keyword argument {name!r}."
    return TypeError(f"{message} {_keyword_hint(call, name, parameters)}")


def _keyword_hint(call: UserCall, name: str, parameters: Collection[str]) -> str:
    value = call.keywords[name]
    usable_names = set(parameters)
    # Every method has dim= and columns=, but each of the two suits only some libraries.
    is_xarray = type(call.obj).__module__.startswith("xarray")
    usable_names.discard("columns" if is_xarray else "dim")
    if type(call.obj).__name__.startswith("Series"):
        usable_names.discard("columns")
    if name == "interpolation" and "q" not in parameters:
        # Only in quantile() does method= say how to interpolate.
        usable_names.discard("method")

    for real_name in RENAMED_KEYWORDS.get(name, ()):
        if real_name in usable_names:
            real_value = _translate_value(call.obj, name, real_name, value)
            corrected = call.replace_keyword(name, {real_name: real_value})
            return f"Use {real_name}= instead, as in {corrected.format()}."

    if name in UNNEEDED_KEYWORDS:
        corrected = call.replace_keyword(name, {})
        if name == "axis" and value in (1, "columns") and not is_xarray:
            return f"Transpose the data instead, as in {_transposed(corrected).format()}."
        return f"{UNNEEDED_KEYWORDS[name]} Leave out {name}=, as in {corrected.format()}."

    closest = get_close_matches(name, parameters, n=1)
    if closest:
        corrected = call.replace_keyword(name, {closest[0]: value})
        return f"Did you mean {closest[0]}=, as in {corrected.format()}?"
    return f"Its arguments are: {format_names(parameters)}."


def _translate_value(obj: Any, guessed_name: str, real_name: str, value: Any) -> object:
    """Return the value of a guessed keyword in the form that the real keyword takes."""
    if real_name == "confidence" and is_number(value):
        fraction = value / 100 if value > 1 else value
        return round(1 - fraction, 12) if guessed_name == "alpha" else fraction
    if real_name == "action":
        return "drop" if value else "mask"
    if real_name == "rule" and not (isinstance(value, str) and value in get_args(RuleName)):
        # The usual guess is "zscore", and robust z-scores are the rule "mad".
        return "mad"
    if real_name == "dim" and isinstance(value, int):
        dims = list(obj.dims) if isinstance(obj, xr.DataArray | xr.Dataset) else []
        return dims[value] if -len(dims) <= value < len(dims) else "name of a dimension"
    return value


def _transposed(call: UserCall) -> UserCall:
    return call._replace(prefix=call.prefix.replace("obj.", "obj.T.", 1))


def misplaced_name_hint(call: UserCall, position: int, parameters: Collection[str]) -> str | None:
    """Say which keyword takes the name that was given as the argument at ``position``.

    xarray's reductions take the dimension first, so ``da.robust.location("time")`` is a natural
    guess. Return None if the argument names no dimension, column or option.
    """
    value = call.arguments[position]
    keyword = _keyword_for_name(call.obj, value, parameters)
    if keyword is None or keyword in call.keywords:
        return None

    other_arguments = [*call.arguments[:position], *call.arguments[position + 1 :]]
    corrected = call._replace(arguments=other_arguments, keywords={keyword: value, **call.keywords})
    hint = f"Pass {short_repr(value)} as {keyword}=, as in {corrected.format()}."
    if keyword == "columns":
        return f"{hint} To group the rows instead, use by=."
    return hint


def _keyword_for_name(obj: Any, value: object, parameters: Collection[str]) -> str | None:
    """Return the keyword that a name, or a list of names, was probably meant for."""
    names = value if isinstance(value, list | tuple) else [value]
    if not names or not all(isinstance(name, str) for name in names):
        return None

    is_xarray = isinstance(obj, xr.DataArray | xr.Dataset | xr.DataTree)
    if is_xarray and all(name in obj.dims for name in names):
        return "dim"
    if _are_columns(obj, names):
        # A column of text can only be meant as a group key.
        return "columns" if _are_numeric(obj, names) else "by"
    for keyword, values in KEYWORD_VALUES.items():
        if keyword in parameters and value in values:
            return keyword
    return None


def two_columns_hint(call: UserCall, parameters: Collection[str]) -> str | None:
    """Correct a call such as ``df.robust.rank_sum_test("a", "b")``, or return None.

    The first column must stay the first sample, or the estimate would change its sign.
    """
    if "other" not in parameters or len(call.arguments) != 2:
        return None
    if not _are_columns(call.obj, call.arguments):
        return None

    first, second = call.arguments
    holds_labels = "between" in parameters and not _are_numeric(call.obj, [second])
    keyword = "between" if holds_labels else "other"
    keywords = {**call.keywords, "columns": first, keyword: second}
    corrected = call._replace(arguments=[], keywords=keywords)
    return f"Pass the two columns by keyword, as in {corrected.format()}."


def _are_columns(obj: Any, names: Sequence[object]) -> bool:
    if type(obj).__name__ != "DataFrame":
        return False
    return all(isinstance(name, str) and name in obj.columns for name in names)


def _are_numeric(frame: Any, names: Sequence[object]) -> bool:
    """Return whether all these columns hold numbers or durations."""
    dtypes = frame[list(names)].dtypes
    return all(is_numeric_dtype(dtype) or dtype.kind == "m" for dtype in dtypes)
