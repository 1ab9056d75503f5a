"""The decorator that prepares a function or method for users.

It fills in the docstring, gives ``help()`` a readable signature, and adds the hints of ``hints.py``
to the errors of wrong calls.
"""

import inspect
import re
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from robust_accessor._api import hints
from robust_accessor._api.docstrings import shared_parameters
from robust_accessor._core.errors import explain_unprintable_integer

F = TypeVar("F", bound=Callable[..., Any])

#: These positional parameters never take the name of a dimension or a column. So if one receives
#: such a name, the user probably meant ``dim=`` or ``columns=``.
_OPTION_PARAMETERS = ("k", "ks", "cut", "q", "method", "max_outliers")


def public(function: F) -> F:
    """Return the version of a function that users call. Type checkers see the original."""

    @wraps(shared_parameters(function))
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except (TypeError, ValueError) as error:
            _add_hint(error, function, arguments, keywords)
            raise

    wrapper.__signature__ = readable_signature(function)  # type: ignore[attr-defined]
    return cast(F, wrapper)


def readable_signature(function: Callable[..., object]) -> inspect.Signature:
    """Return a signature without annotations, which name aliases that users cannot look up.

    The docstring describes the type of each parameter in words.
    """
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([item.replace(annotation=item.empty) for item in parameters])


def _add_hint(
    error: Exception,
    function: Callable[..., object],
    arguments: tuple[Any, ...],
    keywords: dict[str, Any],
) -> None:
    """Change the message of an error if the call that raised it is a known wrong guess."""
    parameters = dict(inspect.signature(function).parameters)
    first_name = next(iter(parameters))
    if first_name == "obj" and arguments:
        del parameters["obj"]
        prefix = f"obj.robust.{function.__name__}"
        call = hints.UserCall(prefix, arguments[0], arguments[1:], keywords)
    elif first_name == "self" and arguments:
        del parameters["self"]
        is_constructor = function.__name__ == "__init__"
        prefix = type(arguments[0]).__name__ if is_constructor else function.__name__
        call = hints.UserCall(prefix, None, arguments[1:], keywords)
    else:
        call = hints.UserCall(function.__name__, None, arguments, keywords)

    arguments_by_name = dict(zip(parameters, call.arguments, strict=False)) | keywords
    explain_unprintable_integer(error, arguments_by_name)

    # A function with **keywords explains an unknown keyword itself.
    takes_any_keyword = any(item.kind == item.VAR_KEYWORD for item in parameters.values())
    unknown_names = [name for name in keywords if name not in parameters]
    if unknown_names and not takes_any_keyword:
        error.args = hints.unknown_keyword_error(call, unknown_names[0], parameters).args
    elif "dim" in parameters and not takes_any_keyword:
        _add_misplaced_name_hint(error, call, parameters)


def _add_misplaced_name_hint(
    error: Exception, call: hints.UserCall, parameters: dict[str, inspect.Parameter]
) -> None:
    """Replace the advice in a message if a positional argument was meant for a keyword."""
    names = [name for name, item in parameters.items() if item.kind != item.KEYWORD_ONLY]
    for position in range(len(call.arguments)):
        is_surplus = position >= len(names)
        # A valid option, such as "mad", can be the name of a column too. So the error must be
        # about this parameter, and not about another argument of the call.
        is_rejected_option = (
            not is_surplus
            and names[position] in _OPTION_PARAMETERS
            and re.search(rf"\b{names[position]}\b", str(error)) is not None
        )
        if is_surplus or is_rejected_option:
            hint = hints.two_columns_hint(call, parameters)
            if hint is None:
                hint = hints.misplaced_name_hint(call, position, parameters)
            if hint is not None:
                # The first sentence says what happened. The rest is less specific than the hint.
                first_sentence, _, _ = str(error).partition(". ")
                error.args = (f"{first_sentence.removesuffix('.')}. {hint}",)
                return
