"""Checks the arguments of ``quantile``, ``location``, ``scale`` and ``esd_test``."""

from robust_accessor._adapters.interface import ValuesRequest
from robust_accessor._core.validation import validate_choice, validate_integer, validate_numbers
from robust_accessor._engine.quantiles import QUANTILE_METHODS

_QUARTILES = (0, 0.25, 0.5, 0.75, 1)


def validate_quantiles(q: object, method: object) -> tuple[float, ...]:
    """Return ``q`` as a tuple, or raise unless ``method`` defines all of those quantiles."""
    probabilities = tuple(map(float, validate_numbers("q", q, example="[0.16, 0.84]")))
    if not all(0 <= probability <= 1 for probability in probabilities):
        raise ValueError(
            f"q must be between 0 and 1, not {q!r}. For the 95th percentile, write 0.95."
        )

    method = validate_choice("method", method, QUANTILE_METHODS)
    if method == "hinges" and not set(probabilities).issubset(_QUARTILES):
        raise ValueError(
            f'method="hinges" is defined only for q of 0, 0.25, 0.5, 0.75 and 1, not {q!r}. For '
            "other quantiles, leave out method=."
        )
    return probabilities


def validate_max_outliers(value: object) -> int | None:
    if value is None:
        return None
    # No sample is as long as the cap, which keeps the number within int64.
    return min(validate_integer("max_outliers", value, least=1), 2**62)


def values_request(
    weights: object, method: str, weighted_methods: tuple[str, ...]
) -> ValuesRequest:
    """Return a request that rejects weights unless ``method`` is one of ``weighted_methods``."""
    unsupported_by = None if method in weighted_methods else f"method={method!r}"
    return ValuesRequest(weights=weights, weights_unsupported_by=unsupported_by)
