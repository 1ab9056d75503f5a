"""Recognises numbers that are written as text, and suggests the code that converts them.

A CSV file may hold "1.234,5", "$12", "2.27(4)" or "5 K", and ``read_csv`` then leaves the column as
text. We never convert such a column ourselves, because the right reading can be ambiguous. Instead:

- ``parse_number`` decides whether one cell is a number in some notation.
- ``conversion_advice`` writes the pandas code that would convert a column, for a message. It finds
  that code by trying a list of string replacements on the cells, and keeping those that matter.
"""

import re
from typing import NamedTuple


class _Replacement(NamedTuple):
    """One call of ``.str.replace``, which we can both apply and print.

    A pattern must mean the same to ``re`` and to Arrow, since the user's strings may be either.
    """

    old: str
    new: str
    regex: bool = True

    def apply(self, cell: str) -> str:
        if self.regex:
            return re.sub(self.old, self.new, cell, flags=re.ASCII)
        return cell.replace(self.old, self.new)

    def __str__(self) -> str:
        flag = ", regex=True" if self.regex else ""
        return f".str.replace({_quoted(self.old)}, {_quoted(self.new)}{flag})"


def _quoted(text: str) -> str:
    """Return a string literal for the text: a raw string if that is easier to read."""
    can_be_raw = "'" not in text and text.isprintable()
    return f"r'{text}'" if "\\" in text and can_be_raw else repr(text)


#: The most distinct cells that the advice lists as missing values.
_MAX_LISTED = 10
#: The ordinary, no-break, narrow no-break and thin space.
_SPACES = " \u00a0\u202f\u2009"
#: Thousands marks that cannot be mistaken for a decimal mark: apostrophes and spaces.
_OTHER_THOUSANDS_MARKS = f"'\u2019{_SPACES}"
_PLUS_MINUS = r"(?:±|\+/?-)"

#: Applied in this order, these leave only a number with its sign and unit.
_CLEAN_UPS = (
    _Replacement(r"^\s+|\s+$", ""),
    _Replacement("\u2212", "-", regex=False),  # the minus sign
    _Replacement("\u2013", "-", regex=False),  # the en dash
    _Replacement("\uff0e", ".", regex=False),  # the full-width full stop
    _Replacement(r"""^=?["']([^"']*)["']?$|^=""", r"\1"),  # ="2.27"
    _Replacement(r"^(?:np\.(?:float|u?int)\d+|array|tensor)\((.*)\)$", r"\1"),  # np.float64(2.27)
    _Replacement(r"^\[+ *([^ ,\]]+) *\]+$", r"\1"),  # [2.27]
    _Replacement(r"([\d.])[dD]([-+]?\d)", r"\1e\2"),  # 2.27D+00
    _Replacement(" *[x\u00d7*] *10\\^", "e"),  # 2.27 x 10^3
    _Replacement(rf"^\((.*?)\s*{_PLUS_MINUS}[^)]*\)", r"\1"),  # (2.27+/-0.01)e-3
    _Replacement(rf"([A-Za-z%])\s*{_PLUS_MINUS}.*", r"\1"),  # 2.27 K +/- 0.01 K
    _Replacement(rf"\s*{_PLUS_MINUS}\s*(?:[\d.,]+(?:[eE][-+]?\d+)?|nan|inf)", ""),  # 2.27+/-0.01
    _Replacement(r"([\d.]) ?\([\d.,]+\)", r"\1"),  # 2.27(4)
    _Replacement(r"(\d)[.,]-+", r"\1"),  # 5,- is a round price, and not negative
)
_NEEDS_CLEANING = re.compile("|".join(step.old for step in _CLEAN_UPS), re.ASCII)
#: Accountants write -5 as (5) or as 5-.
_NEGATIVES = (_Replacement(r"^\(-?(.*)\)$", r"-\1"), _Replacement(r"^(.*)-$", r"-\1"))
#: A cell such as "<0.01" gives a detection limit, not a value.
_DETECTION_LIMIT = _Replacement("^[<>\u2264\u2265].*", "nan")


def _digits_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Return the pattern of an unsigned number with this decimal mark and these thousands marks."""
    groups_of_three = rf"[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+"  # 1,234,567
    indian_groups = r"[1-9]\d?(?:,\d\d)+,\d{3}(?=\.|$)"  # 12,34,567
    whole_part = rf"(?:{groups_of_three}|{indian_groups}|\d+)"
    return re.compile(rf"{whole_part}(?:[{decimal}]\d*)?|[{decimal}]\d+")


_WITH_POINT = _digits_pattern(".", f",{_OTHER_THOUSANDS_MARKS}")
_WITH_COMMA = _digits_pattern(",", f".{_OTHER_THOUSANDS_MARKS}")
#: Anything that looks like a unit, such as "%", "km/h" or "m s^-1", except "am" and "pm".
_ANY_UNIT = (
    r"(?!(?i:[ap]\.?m\b))"
    r"(?:[%‰°℃$€£¥₹]|/?[^\W\d_])"  # a symbol or a letter
    r"[\w%°/.*·^⁻]*(?:-\d)?"  # the rest of the word
    r"(?: [^\W\d_]+\^?-\d)*"  # further words with negative powers
)
#: A whole cell. Signs and parentheses can appear in four places, which ``_VALID_SIGN`` checks.
_NUMBER = re.compile(
    r"(?P<before>[-+(]*)"
    r"(?P<currency>[$€£¥₹]|USD|EUR|GBP|CHF)?"
    rf"(?P<between>[-+({_SPACES}]*)"
    rf"(?P<digits>{_WITH_POINT.pattern}|{_WITH_COMMA.pattern})(?:[eE][-+]?\d+)?"
    r"(?P<after>[-)]?)"
    rf"(?P<gap>[{_SPACES}]*)"
    rf"(?P<unit>{_ANY_UNIT})?"
    r"(?P<end>\)?)"
)
#: The ways to write a sign, with 0 standing for the number.
_VALID_SIGN = re.compile(r"[-+]?0|0-|\(-?0\)")
#: A common unit, with an optional SI prefix and an optional power.
_SIMPLE_UNIT = (
    "(?:[TGMkhdcmuµμnpf]?(?:[mgsAKVWJNTFHSMLlΩ]|mol|Hz|Pa|eV|Wh|Ah|bar|rad|cal|Bq|Gy|Sv|[Oo]hm)"
    "|[kKMGT]i?B|°[CFNSEW]?|deg[CF]?|[%‰℃ÅCdh$€£¥₹]|USD|EUR|GBP|CHF|min|sec|hrs?|yr|in|ft|mi|lbs?"
    "|oz|ha|mph|psi|atm|mmHg|rpm|bpm|dBm?|pp[mbt]|I?U|px)"
    r"(?:\^?-?\d|⁻?[¹²³])?"
)
_KNOWN_UNIT = re.compile(rf"{_SIMPLE_UNIT}(?:[/*·. ]{_SIMPLE_UNIT})*")
#: Cells that can be read as one number, but are as often footnotes, pairs, codes or addresses.
_AMBIGUOUS = re.compile(r"\[\d+\]|\(\d+(,\d+)?\)|\d+ ?\(\d+\)|\d+[dD]\d+|\d+(\.\d+){3}")


class Number(NamedTuple):
    """The parts of a cell that holds one number."""

    cell: str
    digits: str
    unit: str
    has_space_before_unit: bool

    @property
    def is_ambiguous(self) -> bool:
        return bool(_AMBIGUOUS.fullmatch(self.cell.strip()))

    def is_quantity(self, is_only_unit: bool) -> bool:
        """Guess whether the letters are a unit, as in "2.27 K", or a label, as in "12 Oak".

        ``is_only_unit`` says that no cell in the column has other letters. These are heuristics.
        """
        is_integer = self.digits.isdigit()
        if not _KNOWN_UNIT.fullmatch(self.unit):
            # An unknown word counts only after a fraction, as in "2.5 knots". "3. Floor" has none.
            has_decimals = not is_integer and self.digits[-1].isdigit()
            return is_only_unit and self.has_space_before_unit and has_decimals

        # One letter after an integer may be a label, such as the seat "12A".
        is_single_letter = re.fullmatch("[A-Za-z][0-9]?", self.unit)
        if not (is_integer and is_single_letter):
            return True
        # Kelvin, volts, watts, metres and grams count as units even with no space, as in "12V".
        is_common_unit = self.unit in "KVWmg"
        return is_only_unit and (self.has_space_before_unit or is_common_unit)


def parse_number(cell: str) -> Number | None:
    """Return the parts of a cell, or None if it is not one number."""
    cleaned = cell
    if _NEEDS_CLEANING.search(cell):
        for replacement in _CLEAN_UPS:
            cleaned = replacement.apply(cleaned)

    match = _NUMBER.fullmatch(cleaned)
    if not match or (match["currency"] and match["unit"]):
        return None
    # Reduce the cell to its signs and parentheses: "($ 12)" becomes "(0)".
    sign = f"{match['before']}{match['between']}0{match['after']}{match['end']}"
    if not _VALID_SIGN.fullmatch("".join(sign.split())):
        return None
    unit = match["currency"] or match["unit"] or ""
    return Number(cell, match["digits"], unit, bool(match["gap"]))


class _Reading(NamedTuple):
    """One way to interpret the points and commas in a column."""

    decimal: str
    thousands: str
    #: What the user must confirm, or "" if this is the only possible reading.
    assumption: str = ""


def conversion_advice(numbers: list[Number], non_numbers: list[str]) -> str:
    """Say how to convert a column, given its distinct numbers and its other distinct cells."""
    units = list(dict.fromkeys(number.unit for number in numbers if number.unit))
    if len(units) > 1:
        return (
            f"Its cells have different units, such as {units[0]!r} and {units[1]!r}. Express all "
            "cells in one unit, and then convert them to numbers."
        )
    readings = _readings([number.digits for number in numbers])
    if not readings:
        return (
            "It mixes decimal points, decimal commas and thousands separators. Correct the file "
            "so that it uses one number format."
        )

    # The advice lists the cells to treat as missing. If there are too many, detection limits are
    # left to a replacement instead.
    limits = [cell for cell in non_numbers if _DETECTION_LIMIT.apply(cell.strip()) == "nan"]
    cells = [number.cell for number in numbers]
    missing = non_numbers
    if len(non_numbers) > _MAX_LISTED:
        missing = [cell for cell in non_numbers if cell not in limits]
        cells += limits
    if len(missing) > _MAX_LISTED:
        return (
            f"Many different cells are not numbers, such as {missing[0]!r} and {missing[1]!r}. "
            "Correct those cells, or replace them with NaN."
        )

    conditions = []
    if non_numbers:
        conditions.append(f"cells like {non_numbers[0]!r} mark missing values")
    if units and not all(number.unit for number in numbers):
        conditions.append(f"the numbers without a unit are also in {units[0]!r}")

    sentences = []
    for reading in readings:
        instruction = _instruction(cells, missing, units, reading)
        assumptions = [reading.assumption, *conditions] if reading.assumption else conditions
        if assumptions:
            sentences.append(f"If {' and '.join(assumptions)}, {instruction}")
        else:
            sentences.append(instruction[0].upper() + instruction[1:])
    if limits:
        sentences.append(
            "Note that treating values beyond a detection limit as missing biases the statistics."
        )
    return " ".join(sentences)


def _readings(digits: list[str]) -> list[_Reading]:
    """Return each reading that fits all of the numbers."""
    fits_decimal_point = all(map(_WITH_POINT.fullmatch, digits))
    fits_decimal_comma = all(map(_WITH_COMMA.fullmatch, digits))
    if fits_decimal_point and fits_decimal_comma and any("," in number for number in digits):
        return [
            _Reading(decimal=".", thousands=",", assumption="',' separates thousands"),
            _Reading(decimal=",", thousands=".", assumption="',' is the decimal separator"),
        ]
    if fits_decimal_point:
        return [_Reading(decimal=".", thousands=",")]
    if fits_decimal_comma:
        return [_Reading(decimal=",", thousands=".")]
    if all(number.count(".") + number.count(",") <= 1 for number in digits):
        return [
            _Reading(
                decimal=",", thousands="", assumption=("both '.' and ',' are decimal separators")
            )
        ]
    return []


def _remove_unit(unit: str) -> _Replacement:
    if unit in "eE":
        # Remove this letter only at the end, because elsewhere it starts an exponent.
        return _Replacement(rf"{unit}(\)?)$", r"\1")
    return _Replacement(unit, "", regex=False)


def _needed_replacements(
    candidates: tuple[_Replacement, ...], cells: list[str]
) -> list[_Replacement]:
    """Apply the replacements in order, and return those that change some cell."""
    needed = []
    for replacement in candidates:
        replaced = [replacement.apply(cell) for cell in cells]
        if replaced != cells:
            needed.append(replacement)
        cells = replaced
    return needed


def _instruction(cells: list[str], missing: list[str], units: list[str], reading: _Reading) -> str:
    """Return the end of a sentence, with code that converts ``cells`` and masks ``missing``."""
    thousands_marks = reading.thousands + _OTHER_THOUSANDS_MARKS
    mark_fixes = [_Replacement(mark, "", regex=False) for mark in thousands_marks]
    mark_fixes.append(_Replacement(reading.decimal, ".", regex=False))

    candidates = (
        *_CLEAN_UPS,
        *map(_remove_unit, units),
        *mark_fixes,
        *_NEGATIVES,
        _DETECTION_LIMIT,
    )
    needed = _needed_replacements(candidates, cells)

    column = f"s.mask(s.isin({missing!r}))" if missing else "s"
    code = f"{column}.astype('string'){''.join(map(str, needed))}.astype(float)"
    instruction = f"convert the column (here called s) with `{code}`"
    if any(replacement not in mark_fixes for replacement in needed):
        return f"{instruction}. pd.to_numeric alone cannot read such cells."

    # Only marks and missing values are in the way, so read_csv may be able to do the job. It takes
    # one thousands mark and one decimal mark.
    removed_marks = [replacement.old for replacement in needed if not replacement.new]
    if len(removed_marks) > 1 or not reading.thousands or not (needed or missing):
        return f"{instruction}."
    options = []
    if reading.decimal == ",":
        options.append(f"decimal={reading.decimal!r}")
    for mark in removed_marks:
        options.append(f"thousands={mark!r}")
        if not mark.isascii():  # The default engine does not recognise such a mark.
            options.append("engine='python'")
    if missing:
        options.append(f"na_values={missing!r}")
    return f"read the file with `{', '.join(options)}`, or {instruction}."
