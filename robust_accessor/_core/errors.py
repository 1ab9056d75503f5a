"""Exception classes, and the parts of error messages that several packages share."""

import inspect
import json
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

#: The most names that a message lists.
_MAX_NAMES_LISTED = 30


class UnscreenedWarning(UserWarning):
    """Warns that some data could not be checked properly, and may still contain outliers.

    The call still returns its result. The message gives the cause and suggests a remedy. A *sample*
    is the values that are processed together: one column, group or slice. The usual causes are:

    - A sample has too few values (the status "too_few").
    - Most values of a sample are equal, so its spread is zero (the status "zero_spread").
    - The fences that you passed as ``fences=`` do not include a sample.
    - All the weights of a sample, or all the group keys, are missing.
    - A result of ``error_bars`` has a status other than "ok".

    See Also
    --------
    describe : Report the status of each sample, such as ``"too_few"`` or ``"zero_spread"``.
    fence : Replace outliers with NaN. ``min_count`` and ``min_spread`` affect what is checked.

    Notes
    -----
    This is a subclass of ``UserWarning``. For dask data, a warning that depends on the values
    appears when the result is computed, and may not name the samples.

    Examples
    --------
    Three prices are too few to check, so the price of 900 is kept and the call warns:

    >>> import warnings
    >>> import pandas as pd
    >>> import robust_accessor
    >>> prices = pd.Series([10.0, 12.0, 900.0])
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     prices.robust.fence().tolist()
    [10.0, 12.0, 900.0]
    >>> caught[0].category.__name__
    'UnscreenedWarning'

    If you expect such samples, silence the warning. To raise it as an error instead, use
    ``action="error"``.

    >>> with warnings.catch_warnings(action="ignore", category=robust_accessor.UnscreenedWarning):
    ...     prices.robust.fence().tolist()
    [10.0, 12.0, 900.0]
    """

    __module__ = "robust_accessor"


class UnknownName(KeyError, ValueError):
    """A column, variable or dimension does not exist.

    pandas users expect a KeyError for this, and xarray users a ValueError, so it is both.
    """

    def __str__(self) -> str:
        # KeyError would put the message in quotes.
        return str(self.args[0])


def format_names(names: Iterable[object]) -> str:
    """Return some names for a message, as in "'a', 'b', ...", or "none"."""
    shown = [repr(name) for name in islice(names, _MAX_NAMES_LISTED + 1)]
    if len(shown) > _MAX_NAMES_LISTED:
        shown[-1] = "..."
    return ", ".join(shown) or "none"


def _double_quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def short_repr(value: object, quote: Callable[[str], str] = _double_quoted) -> str:
    """Show names and numbers as they are, and anything that may be large by its type."""
    if isinstance(value, list | tuple) and len(value) <= 10:
        items = ", ".join(short_repr(item, quote) for item in value)
        return f"({items})" if isinstance(value, tuple) and len(value) > 1 else f"[{items}]"
    if isinstance(value, np.number | np.str_) and not isinstance(value, np.timedelta64):
        return short_repr(value.item(), quote)
    if isinstance(value, str):
        return quote(value)
    if pd.api.types.is_scalar(value):
        return repr(value)
    return f"<{type(value).__name__}>"


def format_count(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def unknown_name_error(
    argument: str, value: object, kind: str, valid: Iterable[object], hint: str = ""
) -> UnknownName:
    """Return the error for a name that is not ``kind``, for example not "a dimension"."""
    return UnknownName(
        f"{argument}={value!r} is not {kind}. Choose from: {format_names(valid)}.{hint}"
    )


def conversion_hint(obj: object) -> str | None:
    """Say how to convert an object from polars, ArviZ or SciPy, or return None for others."""
    cls = type(obj)
    library = cls.__module__.split(".")[0]
    if library == "polars":
        call = ".collect().to_pandas()" if cls.__name__ == "LazyFrame" else ".to_pandas()"
        return f"Convert it with {call}."
    if cls.__name__ == "InferenceData":
        return (
            "Select one of its groups, such as .posterior, or convert all groups with "
            ".to_datatree()."
        )
    if cls.__name__ == "BootstrapResult":
        return "Pass its replicates instead, as in pd.DataFrame(result.bootstrap_distribution.T)."
    return None


def type_name(obj: object) -> str:
    """Return a name such as "polars.DataFrame". Several libraries use the same class names."""
    cls = type(obj)
    library = cls.__module__.split(".")[0]
    return cls.__name__ if library == "builtins" else f"{library}.{cls.__name__}"


def grouped_twice_error() -> ValueError:
    return ValueError("This object is grouped already. Remove either by= or the call to groupby.")


def only_other_grouped_error() -> ValueError:
    return ValueError("other is grouped, but this object is not. Group both objects, or neither.")


def reject_number_as_name(argument: str, name: object) -> None:
    """Raise a more helpful error if an unknown name is a number, and so probably meant as a value.

    Call this only after the look-up of ``name`` has failed, since a column's name can be a number.
    """
    if argument in ("trials", "offset", "variance", "season") and isinstance(name, int | float):
        raise TypeError(
            f"{argument}={name!r} is not the name of a column or coordinate. {argument}= needs a "
            "value for each row. Store those values in a column or coordinate, and pass its name."
        )
    if argument == "other" and isinstance(name, int | float):
        raise TypeError(
            f"other={name!r} is a single number, but other= expects a second sample. To test "
            f"against a fixed value, use mu={name}."
        )


def explain_unprintable_integer(error: Exception, arguments: Mapping[str, object]) -> None:
    """Change the message of an error if Python raised it while we were writing our own message.

    Python refuses to print an integer with thousands of digits, so any message that shows such an
    argument fails with a ValueError about that limit.
    """
    if "for integer string conversion" not in str(error):
        return
    for argument, value in arguments.items():
        try:
            repr(value)
        except ValueError:
            error.args = (
                f"{argument} has an integer with thousands of digits, which is too large. "
                "Check how that value was computed.",
            )
            return


def missing_keys_error(keys: Iterable[object]) -> ValueError:
    return ValueError(
        "other cannot be grouped like this object, because other lacks some of the keys "
        f"{format_names(keys)}. Add those keys to other, or group other yourself. You can also "
        "put both samples in one table and use between=."
    )


#: The message and the category of each warning, in the order in which they were given.
HeldWarnings = dict[str, type[Warning]]

#: While this is set, ``warn`` adds to it instead of warning.
_held_warnings: ContextVar[HeldWarnings | None] = ContextVar("held_warnings", default=None)


def current_worker() -> Any:
    """Return the dask.distributed worker that runs this task, or None."""
    if "distributed" in sys.modules:
        with suppress(AttributeError, ValueError):
            return sys.modules["distributed"].get_worker()
    return None


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning that points at the user's line of code. All our warnings go through here."""
    held = _held_warnings.get()
    if held is not None:
        held[message] = category
        return
    if current_worker():
        # Unlike warnings.warn, this also sends the warning to the user's client.
        sys.modules["distributed"].warn(message, category)
        return

    # The user's line is in the first frame outside this package.
    frame = inspect.currentframe()
    stacklevel = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] == "robust_accessor":
        frame = frame.f_back
        stacklevel += 1
    warnings.warn(message, category, stacklevel=stacklevel)


def warn_all_keys_missing(argument: str, names: Iterable[object]) -> None:
    unit = "replicate" if argument == "joint_by" else "group"
    warn(
        f"No row has a label in {format_names(names)}, so no row belongs to a {unit}. Check that "
        f"{argument}= names the right key, or fill in the missing labels.",
        UnscreenedWarning,
    )


@contextmanager
def hold_warnings() -> Iterator[HeldWarnings]:
    """Collect the warnings of a ``with`` block instead of giving them."""
    held: HeldWarnings = {}
    token = _held_warnings.set(held)
    try:
        yield held
    finally:
        _held_warnings.reset(token)


_warn_once_lock = threading.Lock()


@lru_cache(1024)
def _warn_once(call_id: str, message: str, category: type[Warning]) -> None:
    """Warn. The cache skips a repeat of the same warning from the same call."""
    warn(message, category)


class WarnOnce:
    """Wraps a function that many dask tasks call, so that each process gives each warning once.

    Calling the wrapper with a table calls ``function(*arguments, table)``.
    """

    def __init__(self, function: Callable[..., None], *arguments: object) -> None:
        self._function = function
        self._arguments = arguments
        # The copies that dask sends to the tasks all share this. A later call gets a new one.
        self._call_id = os.urandom(8).hex()

    def __dask_tokenize__(self) -> object:
        # Leave out the random id, so that equal calls build equal graphs.
        return self._function, self._arguments

    def __call__(self, table: object) -> None:
        with hold_warnings() as held:
            self._function(*self._arguments, table)
        for message, category in held.items():
            with _warn_once_lock:
                _warn_once(self._call_id, message, category)  # type: ignore[arg-type]


class combine_warnings:
    """Join the warnings of a ``with`` block into one warning for each category.

    If the block raises, the warnings become notes on the exception, since they may explain it.
    This is a class because ``@contextmanager`` would put a frame of ``contextlib`` on the stack,
    and ``warn`` would take that frame for the user's code.
    """

    def __enter__(self) -> None:
        self._held: HeldWarnings = {}
        self._token = _held_warnings.set(self._held)

    def __exit__(self, error_type: object, error: BaseException | None, traceback: object) -> None:
        _held_warnings.reset(self._token)
        messages_by_category: dict[type[Warning], list[str]] = {}
        for message, category in self._held.items():
            messages_by_category.setdefault(category, []).append(message)

        for category, messages in messages_by_category.items():
            text = "\n".join(messages)
            if error is None:
                warn(text, category)
            else:
                error.add_note(text)
