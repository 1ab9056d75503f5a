"""What the user asked to fit, and what they are told of fits that went wrong."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable

import numpy as np

from ... import _limits
from ..._errors import listing, warn
from ..._statistics.regression import fits
from ..._types import Ints
from ..interface import Request

INTERCEPT, TERM = "intercept", "term"

_TROUBLES = {
    fits.TOO_FEW: (
        "There are no more complete rows than terms, so the results are NaN. "
        "Look for a column that is mostly missing, or use fewer terms."
    ),
    fits.COLLINEAR: (
        "A term that repeats earlier ones is NaN, and the others are fitted without it, "
        "which can change what they stand for."
    ),
    fits.SEPARATED: (
        "The terms predict some rows perfectly, so no finite estimate exists. influence marks "
        "those rows in is_separated, and firth=True gives finite estimates."
    ),
    fits.NOT_CONVERGED: "The results are NaN. Look for extreme values, or use fewer terms.",
}
_NAMED = 10


def as_response(request: Request, kind: str) -> Request:
    """For an object that is itself the response, so that its first argument is ``x``."""
    if request.y is not None and request.x is not None:
        raise TypeError(
            f"This {kind} is the response. Give only its predictors: regress(['a', 'b'])."
        )
    x = request.y if request.x is None else request.x
    if x is None:
        raise TypeError(f"This {kind} is the response. Name its predictors in x.")
    return request._replace(y=None, x=x)


def require_response(request: Request, kind: str) -> None:
    if request.y is None or not isinstance(request.y, Hashable):
        raise TypeError(f"y must name the one {kind} that is the response, not {request.y!r}.")


def term_names(names: Iterable[Hashable], response: Hashable, intercept: bool) -> list[Hashable]:
    terms = [INTERCEPT] * intercept + list(names)
    _limits.TERMS.check(len(terms), f"A model of {len(terms):,} columns", "Name fewer predictors.")
    if not terms:
        raise ValueError("The model has no terms. Name a predictor in x, or keep the intercept.")
    if response is not None and response in terms[intercept:]:
        raise ValueError(f"{response!r} is both the response and a predictor. Take it out of x.")
    if repeated := [name for name, count in Counter(terms).items() if count > 1]:
        cure = " or pass intercept=False" * (INTERCEPT in repeated and intercept)
        raise ValueError(f"Two terms are named {listing(repeated)}. Drop or rename one{cure}.")
    return terms


def report(status: Ints, label: Callable[[int], object] | None) -> None:
    """Warn once. ``label`` names the fit at a place of the flat statuses, if there are many."""
    status, lines = status.ravel(), []
    for code, advice in _TROUBLES.items():
        if (places := np.flatnonzero(status == code)).size == 0:
            continue
        where = ""
        if label is not None:
            names = ", ".join(repr(label(place)) for place in places[:_NAMED].tolist())
            where = f" in {places.size:,} of {status.size:,} fits: {names}"
            where += " and others" * (places.size > _NAMED)
        lines.append(f"The status is {fits.STATUSES[code]!r}{where}. {advice}")
    if lines:
        warn("\n".join(lines))
