"""Exception classes, and the parts of error messages that several packages share."""

import inspect
import json
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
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
    """Some samples could not be screened soundly, and may still hold outliers.

    Examples
    --------
    >>> import warnings, pandas as pd, robust_accessor
    >>> with warnings.catch_warnings(action="ignore", category=robust_accessor.UnscreenedWarning):
    ...     pd.Series([1, 2, 900]).robust.fence().tolist()
    [1.0, 2.0, 900.0]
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
        return "Take a group, such as its .posterior, or convert it all with .to_datatree()."
    if cls.__name__ == "BootstrapResult":
        return "Take its replicates, as in pd.DataFrame(result.bootstrap_distribution.T)."
    return None


def type_name(obj: object) -> str:
    """Return a name such as "polars.DataFrame". Several libraries use the same class names."""
    cls = type(obj)
    library = cls.__module__.split(".")[0]
    return cls.__name__ if library == "builtins" else f"{library}.{cls.__name__}"


def grouped_twice_error() -> ValueError:
    return ValueError("This object is grouped already. Leave out by=, or the groupby call.")


def only_other_grouped_error() -> ValueError:
    return ValueError("other is grouped, but this object is not. Group both or neither.")


def reject_number_as_name(argument: str, name: object) -> None:
    """Raise a more helpful error if an unknown name is a number, and so probably meant as a value.

    Call this only after the look-up of ``name`` has failed, since a column's name can be a number.
    """
    if argument in ("trials", "offset", "variance", "season") and isinstance(name, int | float):
        raise TypeError(
            f"{argument}={name!r} is no name. It takes an entry for each row: assign those to a "
            "column or coordinate, and name that."
        )
    if argument == "other" and isinstance(name, int | float):
        raise TypeError(f"other={name!r} is no sample. To test against a value, write mu={name}.")


def missing_keys_error(keys: Iterable[object]) -> ValueError:
    return ValueError(
        f"other cannot be grouped like this object, by {format_names(keys)}: it needs those keys "
        "under the same names. Group it yourself, or put both samples in one table and use "
        "between=."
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
    effect = "no row belongs to a fit" if argument == "joint_by" else "no row is in a sample"
    warn(
        f"No row has a label in {format_names(names)}, so {effect}. Check that {argument}= "
        "names the right key, or fill in the missing labels.",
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
