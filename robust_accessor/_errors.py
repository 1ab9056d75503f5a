"""Errors and warnings that more than one layer raises."""

import inspect
import warnings
from collections.abc import Iterable
from contextvars import ContextVar
from itertools import islice

_LISTED = 30


class UnscreenedWarning(UserWarning):
    """Some samples were left as they are, and may still hold outliers.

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


def listing(names: Iterable[object]) -> str:
    shown = [repr(name) for name in islice(names, _LISTED + 1)]
    return ", ".join(shown[:_LISTED] + ["..."] * (len(shown) > _LISTED)) or "none"


def unknown(
    argument: str, value: object, kind: str, valid: Iterable[object], hint: str = ""
) -> UnknownName:
    return UnknownName(f"{argument}={value!r} is not {kind}. Choose from: {listing(valid)}.{hint}")


def grouped_twice() -> ValueError:
    return ValueError("This object is grouped already. Leave out by=, or the groupby call.")


def only_other_is_grouped() -> ValueError:
    return ValueError("other is grouped, but this object is not. Group both or neither.")


def refuse_number(argument: str, name: object) -> None:
    """For a name that is not there, and was probably meant as ``mu``."""
    if argument == "other" and isinstance(name, int | float):
        raise TypeError(f"other={name!r} is no sample. To test against a value, write mu={name}.")


def lacks_keys(keys: Iterable[object]) -> ValueError:
    return ValueError(
        f"other cannot be grouped like this object, by {listing(keys)}: it needs those keys under "
        "the same names. Group it yourself, or put both samples in one table and use between=."
    )


_waiting: ContextVar[dict[str, type[Warning]] | None] = ContextVar("waiting", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside this package, which is the user's."""
    if (waiting := _waiting.get()) is not None:
        waiting[message] = category
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class warning_once:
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
