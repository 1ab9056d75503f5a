"""Parameter descriptions that several public functions share."""

import re
from collections.abc import Callable
from textwrap import indent
from typing import Any, TypeVar

from robust_accessor._api.docstrings import (
    common,
    ensembles,
    rank_tests,
    regression,
    rolling,
    screening,
)

F = TypeVar("F", bound=Callable[..., Any])

#: A docstring line such as ``{obj}`` is replaced by the part of that name. Parts can be nested.
_PARTS = (
    common.PARTS
    | screening.PARTS
    | ensembles.PARTS
    | rolling.PARTS
    | rank_tests.PARTS
    | regression.PARTS
)


def _filled(text: str) -> str:
    """Replace each line that names a part with that part, at the indentation of the line."""
    lines = []
    for line in text.split("\n"):
        content = line.strip()
        name = content.removeprefix("{").removesuffix("}")
        if content.startswith("{") and name in _PARTS:
            margin, _, _ = line.partition("{")
            lines.append(indent(_filled(_PARTS[name]), margin))
        else:
            lines.append(line)
    return "\n".join(lines)


def without_obj(docstring: str) -> str:
    """Remove the entry for ``obj``, which a method of ``.robust`` does not take."""
    # The entry is its first line, and the lines after it that are indented further.
    return re.sub(r"^( *)obj : .*\n(?:\1 +.*\n)*", "", docstring, flags=re.MULTILINE)


def shared_parameters(function: F) -> F:
    """Fill in the lines of a docstring that name a part, such as ``{obj}``."""
    function.__doc__ = _filled(function.__doc__ or "")
    return function
