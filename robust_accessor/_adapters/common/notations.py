"""The ways in which numbers are written as text, and the code that converts each."""

import re
from typing import NamedTuple


class _Step(NamedTuple):
    """A call of ``.str.replace``. Patterns keep to what both ``re`` and Arrow understand."""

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
    return f"r'{text}'" if "\\" in text and "'" not in text and text.isprintable() else repr(text)


#: The most cells that a cure lists as missing.
_LISTED = 10
_SPACES = " \u00a0\u202f\u2009"
_GROUPERS = f"'\u2019{_SPACES}"
_PLUS_MINUS = r"(?:±|\+/?-)"

#: What is taken off a cell, in this order, to leave a number with its sign and unit.
_WRAPPINGS = (
    _Step(r"^\s+|\s+$", ""),
    _Step("\u2212", "-", regex=False),
    _Step("\u2013", "-", regex=False),
    _Step("\uff0e", ".", regex=False),
    _Step(r"""^=?["']([^"']*)["']?$|^=""", r"\1"),  # ="2.27"
    _Step(r"^(?:np\.(?:float|u?int)\d+|array|tensor)\((.*)\)$", r"\1"),  # np.float64(2.27)
    _Step(r"^\[+ *([^ ,\]]+) *\]+$", r"\1"),  # [2.27]
    _Step(r"([\d.])[dD]([-+]?\d)", r"\1e\2"),  # 2.27D+00
    _Step(" *[x\u00d7*] *10\\^", "e"),  # 2.27 x 10^3
    _Step(rf"^\((.*?)\s*{_PLUS_MINUS}[^)]*\)", r"\1"),  # (2.27+/-0.01)e-3
    _Step(rf"([A-Za-z%])\s*{_PLUS_MINUS}.*", r"\1"),  # 2.27 K +/- 0.01 K
    _Step(rf"\s*{_PLUS_MINUS}\s*(?:[\d.,]+(?:[eE][-+]?\d+)?|nan|inf)", ""),  # 2.27+/-0.01
    _Step(r"([\d.]) ?\([\d.,]+\)", r"\1"),  # 2.27(4)
    _Step(r"(\d)[.,]-+", r"\1"),  # 5,- is a round price, and not negative
)
_ANY_WRAPPING = re.compile("|".join(step.old for step in _WRAPPINGS), re.ASCII)
_NEGATIVES = (_Step(r"^\(-?(.*)\)$", r"-\1"), _Step(r"^(.*)-$", r"-\1"))
_LIMIT = _Step("^[<>\u2264\u2265].*", "nan")


def _digits(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?=\.|$)"
    return re.compile(rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+")


_WITH_POINT = _digits(".", f",{_GROUPERS}")
_WITH_COMMA = _digits(",", f".{_GROUPERS}")
_NUMBER = re.compile(
    rf"(?P<before>[-+(]*)(?P<currency>[$€£¥₹]|USD|EUR|GBP|CHF)?(?P<between>[-+({_SPACES}]*)"
    rf"(?P<digits>{_WITH_POINT.pattern}|{_WITH_COMMA.pattern})(?:[eE][-+]?\d+)?(?P<after>[-)]?)"
    rf"(?P<gap>[{_SPACES}]*)(?P<unit>(?!(?i:[ap]\.?m\b))(?:[%‰°℃$€£¥₹]|/?[^\W\d_])[\w%°/.*·^⁻]*(?:-\d)?"
    r"(?: [^\W\d_]+\^?-\d)*)?(?P<end>\)?)"
)
_SIGN = re.compile(r"[-+]?0|0-|\(-?0\)")
_SIMPLE_UNIT = (
    "(?:[TGMkhdcmuµμnpf]?(?:[mgsAKVWJNTFHSMLlΩ]|mol|Hz|Pa|eV|Wh|Ah|bar|rad|cal|Bq|Gy|Sv|[Oo]hm)"
    "|[kKMGT]i?B|°[CFNSEW]?|deg[CF]?|[%‰℃ÅCdh$€£¥₹]|USD|EUR|GBP|CHF|min|sec|hrs?|yr|in|ft|mi|lbs?"
    "|oz|ha|mph|psi|atm|mmHg|rpm|bpm|dBm?|pp[mbt]|I?U|px)"
    r"(?:\^?-?\d|⁻?[¹²³])?"
)
_KNOWN_UNIT = re.compile(rf"{_SIMPLE_UNIT}(?:[/*·. ]{_SIMPLE_UNIT})*")
#: Cells that can be read as one number, but are as often footnotes, pairs, codes or addresses.
_DOUBTFUL = re.compile(r"\[\d+\]|\(\d+(,\d+)?\)|\d+ ?\(\d+\)|\d+[dD]\d+|\d+(\.\d+){3}")


class Number(NamedTuple):
    """The parts of a cell that holds one number."""

    cell: str
    digits: str
    unit: str
    spaced: bool  # whether the unit stands apart

    @property
    def doubtful(self) -> bool:
        return bool(_DOUBTFUL.fullmatch(self.cell.strip()))

    def is_quantity(self, only_unit: bool) -> bool:
        """Whether its letters are a unit, as in '2.27 K', and no label, as in '2B' or '12 Oak'."""
        fraction = not self.digits.isdigit()
        if not _KNOWN_UNIT.fullmatch(self.unit):
            return only_unit and self.spaced and fraction and self.digits[-1].isdigit()
        if fraction or not re.fullmatch("[A-Za-z][0-9]?", self.unit):
            return True
        return only_unit and (self.spaced or self.unit in "KVWmg")


def read(cell: str) -> Number | None:
    bare = cell
    if _ANY_WRAPPING.search(cell):
        for step in _WRAPPINGS:
            bare = step.apply(bare)
    found = _NUMBER.fullmatch(bare)
    if not found or (found["currency"] and found["unit"]):
        return None
    sign = "{before}{between}0{after}{end}".format_map(found.groupdict())
    if not _SIGN.fullmatch("".join(sign.split())):
        return None
    unit = found["currency"] or found["unit"] or ""
    return Number(cell, found["digits"], unit, bool(found["gap"]))


def cure(numbers: list[Number], strays: list[str]) -> str:
    """Sentences on how to convert a column of these numbers, and of cells that are none."""
    units = list(dict.fromkeys(number.unit for number in numbers if number.unit))
    if len(units) > 1:
        return (
            f"Its cells have different units, such as {units[0]!r} and {units[1]!r}: "
            "bring them to one unit before you convert them."
        )
    readings = _readings([number.digits for number in numbers])
    if not readings:
        return "It mixes decimal points, decimal commas and thousands marks: mend the file."
    limits = [cell for cell in strays if _LIMIT.apply(cell.strip()) == "nan"]
    listed = strays if len(strays) <= _LISTED else [cell for cell in strays if cell not in limits]
    if len(listed) > _LISTED:
        return (
            f"Many different cells are no number, such as {listed[0]!r} and {listed[1]!r}: "
            "mend them, or make them missing."
        )
    cells = [number.cell for number in numbers] + (limits if listed != strays else [])
    conditions = []
    if strays:
        conditions.append(f"cells like {strays[0]!r} mark missing values")
    if units and not all(number.unit for number in numbers):
        conditions.append(f"the bare numbers are in {units[0]!r} too")
    sentences = []
    for condition, decimal, thousands in readings:
        way = _way(cells, listed, units, decimal, thousands)
        assumed = " and ".join(filter(None, [condition, *conditions]))
        sentences.append(f"If {assumed}, {way}" if assumed else way[0].upper() + way[1:])
    if limits:
        sentences.append("Leaving out values beyond a limit biases every statistic.")
    return " ".join(sentences)


def _readings(digits: list[str]) -> list[tuple[str, str, str]]:
    """Each way to read all of these: what it assumes, its decimal mark and its thousands mark."""
    point, comma = (all(map(kind.fullmatch, digits)) for kind in (_WITH_POINT, _WITH_COMMA))
    if point and comma and any("," in one for one in digits):
        return [("',' marks thousands", ".", ","), ("',' marks decimals", ",", ".")]
    if point or comma:
        return [("", ".", ",") if point else ("", ",", ".")]
    if all(one.count(".") + one.count(",") <= 1 for one in digits):
        return [("both '.' and ',' mark decimals", ",", "")]
    return []


def _way(
    cells: list[str], strays: list[str], units: list[str], decimal: str, thousands: str
) -> str:
    marks = [_Step(mark, "", regex=False) for mark in thousands + _GROUPERS]
    marks.append(_Step(decimal, ".", regex=False))
    # A unit 'e' must not take the exponent with it.
    unit = [_Step(rf"{u}(\)?)$", r"\1") if u in "eE" else _Step(u, "", regex=False) for u in units]
    steps = []
    for step in (*_WRAPPINGS, *unit, *marks, *_NEGATIVES, _LIMIT):
        before, cells = cells, [step.apply(cell) for cell in cells]
        if cells != before:
            steps.append(step)
    column = f"s.mask(s.isin({strays!r}))" if strays else "s"
    code = f"{column}.astype('string'){''.join(map(str, steps))}.astype(float)"
    way = f"convert the column s with `{code}`"
    if any(step not in marks for step in steps):
        return f"{way}; pd.to_numeric alone would lose such cells."
    dropped = [step.old for step in steps if not step.new]
    if len(dropped) > 1 or not thousands or not (steps or strays):
        return f"{way}."
    options = [f"decimal={decimal!r}"] if decimal == "," else []
    options += [f"thousands={mark!r}" for mark in dropped]
    options += ["engine='python'" for mark in dropped if not mark.isascii()]
    options += [f"na_values={strays!r}"] if strays else []
    return f"read the file with `{', '.join(options)}`, or {way}."
