"""Errors and warnings that more than one layer raises."""

import inspect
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

_LISTED = 30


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
    """pandas raises KeyError for a label that is not there, and xarray ValueError."""

    def __str__(self) -> str:
        return str(self.args[0])


def format_names(names: Iterable[object]) -> str:
    shown = [repr(name) for name in islice(names, _LISTED + 1)]
    if len(shown) > _LISTED:
        shown[-1] = "..."
    return ", ".join(shown) or "none"


def format_count(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def unknown_name_error(
    argument: str, value: object, kind: str, valid: Iterable[object], hint: str = ""
) -> UnknownName:
    return UnknownName(
        f"{argument}={value!r} is not {kind}. Choose from: {format_names(valid)}.{hint}"
    )


def conversion_hint(obj: object) -> str | None:
    """The way from an object of a library that we do not take, if it is a common one."""
    kind = type(obj)
    library = kind.__module__.split(".")[0]
    if library == "polars":
        call = ".collect().to_pandas()" if kind.__name__ == "LazyFrame" else ".to_pandas()"
        return f"Convert it with {call}."
    if kind.__name__ == "InferenceData":
        return "Take a group, such as its .posterior, or convert it all with .to_datatree()."
    if kind.__name__ == "BootstrapResult":
        return "Take its replicates, as in pd.DataFrame(result.bootstrap_distribution.T)."
    return None


def type_name(obj: object) -> str:
    """With its library, since several have a DataFrame."""
    kind = type(obj)
    library = kind.__module__.split(".")[0]
    return kind.__name__ if library == "builtins" else f"{library}.{kind.__name__}"


def grouped_twice_error() -> ValueError:
    return ValueError("This object is grouped already. Leave out by=, or the groupby call.")


def only_other_grouped_error() -> ValueError:
    return ValueError("other is grouped, but this object is not. Group both or neither.")


def reject_number_as_name(argument: str, name: object) -> None:
    """For a name that is not there, and was probably meant as a value."""
    if argument in ("trials", "offset", "variance", "season") and isinstance(name, int | float):
        raise TypeError(
            f"{argument}={name!r} is no name. It takes an entry for each row: assign those to a "
            "column or coordinate, and name that."
        )
    if argument == "other" and isinstance(name, int | float):
        raise TypeError(f"other={name!r} is no sample. To test against a value, write mu={name}.")


def missing_keys_error(keys: Iterable[object]) -> ValueError:
    return ValueError(
        f"other cannot be grouped like this object, by {format_names(keys)}: it needs those keys under "
        "the same names. Group it yourself, or put both samples in one table and use between=."
    )


_waiting: ContextVar[dict[str, type[Warning]] | None] = ContextVar("waiting", default=None)


def current_worker() -> Any:
    """The worker of dask.distributed that runs this task, if one does."""
    if "distributed" in sys.modules:
        with suppress(AttributeError, ValueError):
            return sys.modules["distributed"].get_worker()
    return None


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside this package, which is the user's, or else from a worker."""
    if (waiting := _waiting.get()) is not None:
        waiting[message] = category
        return
    if current_worker():
        sys.modules["distributed"].warn(message, category)  # It reaches the clients too.
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] == "robust_accessor":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_all_keys_missing(argument: str, names: Iterable[object]) -> None:
    effect = "no row belongs to a fit" if argument == "joint_by" else "no row is in a sample"
    warn(
        f"No row has a label in {format_names(names)}, so {effect}. Check that {argument}= names the "
        "right key, or fill in the missing labels.",
        UnscreenedWarning,
    )


@contextmanager
def hold_warnings() -> Iterator[dict[str, type[Warning]]]:
    """Holds a block's warnings back, as for a trial that is not about the user's data."""
    token = _waiting.set(held := dict[str, type[Warning]]())
    try:
        yield held
    finally:
        _waiting.reset(token)


_saying = threading.Lock()


@lru_cache(1024)
def _warn_once_for(call: str, message: str, category: type[Warning]) -> None:
    warn(message, category)


class WarnOnce:
    """A function that the tasks of one lazy call share. Each process gives each warning once."""

    def __init__(self, look: Callable[..., None], *arguments: object) -> None:
        self._look, self._arguments, self._call = look, arguments, os.urandom(8).hex()

    def __dask_tokenize__(self) -> object:
        return self._look, self._arguments

    def __call__(self, table: object) -> None:
        with hold_warnings() as held:
            self._look(*self._arguments, table)
        for message, category in held.items():
            with _saying:
                _warn_once_for(self._call, message, category)  # type: ignore[arg-type]


class combine_warnings:
    """Joins a block's warnings into one of each category. An error gets them as notes instead."""

    def __enter__(self) -> None:
        self._messages: dict[str, type[Warning]] = {}
        self._token = _waiting.set(self._messages)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        _waiting.reset(self._token)
        for category in dict.fromkeys(self._messages.values()):
            text = "\n".join(message for message, c in self._messages.items() if c is category)
            if error is None:
                warn(text, category)
            else:
                error.add_note(text)
