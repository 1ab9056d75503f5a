"""Lets the methods of one ``Ensemble`` reuse each other's work on data in memory."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from robust_accessor._core.errors import HeldWarnings, hold_warnings, warn

T = TypeVar("T")


class Memo:
    """Remembers results by a key, together with the warnings that computing them gave.

    The warnings are given again on each use, so that a method warns in the same way whether or not
    another method was called before it.
    """

    def __init__(self) -> None:
        self._entries: dict[Hashable, tuple[Any, HeldWarnings]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickled memo starts empty, because the results can be as large as the data.
        return Memo, ()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return the result for a key, and call ``compute`` if there is none yet."""
        held: HeldWarnings = {}
        try:
            if key in self._entries:
                result, held = self._entries[key]
            else:
                with hold_warnings() as held:
                    result = compute()
                self._entries[key] = (result, held)
        finally:
            # Give the warnings even if ``compute`` has raised.
            for message, category in held.items():
                warn(message, category)
        return result

    def forget(self, key: Hashable) -> None:
        self._entries.pop(key, None)
