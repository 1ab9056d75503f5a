"""Writes an estimate and its error as one string, with both rounded to the same decimal place.

For an estimate of 4.5 with an error of 3.5, the styles give:

- "compact": 4.5(35)
- "brackets": 4.5(3.5)
- "plus_minus": 4.5 and 3.5, joined by a plus-minus sign
- "asymmetric": 4.5 +3.9 -3.1, from the confidence interval

If the estimate is outside its interval, both offsets of "asymmetric" would have the same sign, and
would be misread. The ends of the interval are written instead: 4.5, CI [1.2, 3.8].
"""

from decimal import Context, Decimal
from math import inf, isfinite, nan
from typing import NamedTuple

STYLES = ("compact", "brackets", "plus_minus", "asymmetric")

#: Has enough digits to round any float to the decimal place of any other float.
_DECIMAL_CONTEXT = Context(prec=800)
#: The style "compact" uses no exponent for these powers of ten.
_COMPACT_PLAIN_EXPONENTS = range(-9, 15)
#: The other styles use no exponent for magnitudes between these two.
_MIN_PLAIN = 1e-4
_MAX_PLAIN = 1e6


class Measurement(NamedTuple):
    """An estimate with its error. Only the style "asymmetric" needs the interval."""

    estimate: float
    error: float
    ci_low: float = nan
    ci_high: float = nan


def format_measurement(measurement: Measurement, digits: int, style: str, latex: bool) -> str:
    """Return the text, with ``digits`` significant digits in the smallest error that is not 0.

    LaTeX is returned without the dollar signs of math mode.
    """
    estimate = measurement.estimate
    if style == "asymmetric":
        errors = [measurement.ci_high - estimate, measurement.ci_low - estimate]
    else:
        errors = [measurement.error]
    smallest_error = min((abs(error) for error in errors if error), default=0.0)
    if not (isfinite(estimate) and smallest_error > 0 and all(map(isfinite, errors))):
        return _format_unrounded(measurement, latex)

    if style == "asymmetric" and not measurement.ci_low <= estimate <= measurement.ci_high:
        return _format_with_interval(measurement, digits, latex)

    rounded = _round_together([estimate, *errors], smallest_error, digits)
    exponent = _shared_exponent(measurement, rounded, style)
    value, *scaled_errors = (number.scaleb(-exponent, _DECIMAL_CONTEXT) for number in rounded)

    if style in ("compact", "brackets"):
        (error,) = scaled_errors
        error_text = f"{error:f}"
        if style == "compact" or error < 1:
            # Give the error in units of the estimate's last digit.
            error_text = error_text.replace(".", "").lstrip("0")
        return _append_exponent(f"{value:zf}({error_text})", exponent, latex)

    if style == "plus_minus":
        (error,) = scaled_errors
        sign = r"\pm" if latex else "\N{PLUS-MINUS SIGN}"
        text = f"{value:zf} {sign} {error:f}"
    else:
        upper_error, lower_error = scaled_errors
        text = _format_asymmetric(value, upper_error, lower_error, latex)
    return _append_exponent(f"({text})", exponent, latex) if exponent else text


def _format_with_interval(measurement: Measurement, digits: int, latex: bool) -> str:
    """Write an estimate that is outside its interval, followed by the ends of the interval."""
    estimate, _, ci_low, ci_high = measurement
    # The width sets the rounding, so that the two ends differ in print. An interval that is a
    # single point must differ from the estimate instead.
    resolution = (ci_high - ci_low) or (estimate - ci_low)
    rounded = _round_together([estimate, ci_low, ci_high], resolution, digits)
    exponent = _shared_exponent(measurement, rounded, "asymmetric")
    value, low, high = (number.scaleb(-exponent, _DECIMAL_CONTEXT) for number in rounded)

    separator = r",\ \mathrm{CI}\ " if latex else ", CI "
    text = f"{value:zf}{separator}[{low:zf}, {high:zf}]"
    return _append_exponent(f"({text})", exponent, latex) if exponent else text


def _round_together(numbers: list[float], error: float, digits: int) -> list[Decimal]:
    """Round all numbers to the decimal place at which ``error`` has so many significant digits."""
    # quantize rounds a number to the last decimal place of its argument.
    last_place = Decimal(f"{error:.{digits - 1}e}")
    return [Decimal(number).quantize(last_place, context=_DECIMAL_CONTEXT) for number in numbers]


def _shared_exponent(measurement: Measurement, rounded: list[Decimal], style: str) -> int:
    """Return the power of ten to factor out of the rounded numbers, or 0 to write them in full."""
    exponent = max(number.copy_abs() for number in rounded).adjusted()
    if style == "compact":
        is_plain = exponent in _COMPACT_PLAIN_EXPONENTS
    else:
        magnitude = max(abs(measurement.estimate), measurement.error)
        is_plain = _MIN_PLAIN <= magnitude < _MAX_PLAIN
    return 0 if is_plain else exponent


def _format_unrounded(measurement: Measurement, latex: bool) -> str:
    """Write an estimate whose error gives no guide to rounding. An infinite error is shown."""
    text = f"{measurement.estimate:.15g}"
    if latex:
        mantissa, _, exponent = text.partition("e")
        mantissa = mantissa.replace("nan", r"\mathrm{NaN}").replace("inf", r"\infty")
        text = _append_exponent(mantissa, int(exponent or 0), latex)
    if measurement.error == inf:
        text += r"(\infty)" if latex else "(inf)"
    return text


def _format_asymmetric(
    value: Decimal, upper_error: Decimal, lower_error: Decimal, latex: bool
) -> str:
    # An error of zero is written as +0 above the estimate, and as -0 below it.
    upper = f"{upper_error:+zf}"
    lower = f"-{lower_error.copy_abs():f}"
    if latex:
        return f"{value:zf}^{{{upper}}}_{{{lower}}}"
    return f"{value:zf} {upper} {lower}"


def _append_exponent(text: str, exponent: int, latex: bool) -> str:
    if not exponent:
        return text
    if latex:
        return rf"{text} \times 10^{{{exponent}}}"
    return f"{text}e{exponent}"
