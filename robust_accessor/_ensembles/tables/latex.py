"""Convert the labels and numbers of a summary table to LaTeX.

``DataFrame.to_latex`` prints every float with six decimals and, by default, escapes nothing. So
each cell that it would print wrongly is replaced here by a string of LaTeX.
"""

import math
import re
import unicodedata

import numpy as np
import pandas as pd

from robust_accessor._core.sample_labels import as_text

# pylatexenc translates all other characters that are not ASCII.
_ESCAPES = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    # A bracket at the start of a row would be read as an argument of the line break.
    **{sign: f"{{{sign}}}" for sign in "[*"},
    **{sign: f"${sign}$" for sign in "<>|"},
    "\N{MICRO SIGN}": r"$\mu$",
    "\N{LATIN SMALL LETTER H WITH STROKE}": r"$\hbar$",
    "\N{NON-BREAKING HYPHEN}": "-",
}


def escape_label(label: object) -> object:
    """Return a label as LaTeX. Integers and dates are unchanged, as pandas prints them well."""
    if label is None:
        # The sample has no such label, as for a variable that lacks a dimension.
        return ""
    if isinstance(label, int | np.integer | pd.Timestamp | pd.Timedelta):
        return label
    if isinstance(label, float | np.floating):
        return _number_to_latex(as_text(label))
    if isinstance(label, bytes):
        label = label.decode(errors="backslashreplace")
    # pdflatex knows accented letters, but not combining accents.
    text = unicodedata.normalize("NFC", as_text(label))
    return "".join(_escape_character(character) for character in text)


def escape_labels(labels: pd.Series) -> pd.Series:
    """Return a column of labels as LaTeX."""
    if labels.dtype.kind in "mM":
        return labels
    # Series.map would turn integers into floats if some labels are missing.
    cells = [escape_label(label) for label in labels.astype(object)]
    return pd.Series(cells, index=labels.index)


def format_statistics(table: pd.DataFrame) -> pd.DataFrame:
    """Return the fields of ``describe`` with each float as LaTeX."""
    rows = table[["median", "std_robust"]].itertuples(index=False)
    digits_by_row = [_significant_digits(median, std) for median, std in rows]
    formatted = table.copy()
    for name, column in table.items():
        cells = []
        for cell, digits in zip(column, digits_by_row, strict=True):
            if isinstance(cell, float):
                cell = _number_to_latex(f"{cell:z.{digits}g}")
            cells.append(cell)
        formatted[name] = pd.Series(cells, index=table.index)
    return formatted


def _significant_digits(median: object, std: object) -> int:
    """Return six, or as many digits as reach the third digit of the standard deviation."""
    if not (isinstance(median, float) and isinstance(std, float)):
        return 6
    if not 0 < std < math.inf:
        # The spread gives no guide, so show all the digits that a float reliably holds.
        return 15
    magnitude = max(abs(median), std)
    shared_digits = math.floor(math.log10(magnitude)) - math.floor(math.log10(std))
    # 17 digits are enough to tell any two floats apart.
    return min(max(shared_digits + 3, 6), 17)


def _number_to_latex(number: str) -> str:
    """Return a number that Python has printed, such as "1e-07", in math mode."""
    mantissa, _, exponent = number.partition("e")
    if exponent:
        return rf"${mantissa} \times 10^{{{int(exponent)}}}$"
    mantissa = mantissa.replace("inf", r"\infty")
    mantissa = mantissa.replace("nan", r"\mathrm{NaN}")
    return f"${mantissa}$"


def _escape_character(character: str) -> str:
    """Return one character as LaTeX. Whitespace and control characters become a space."""
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isspace() or unicodedata.category(character) == "Cc":
        return " "
    if character.isascii():
        return character

    # Unicode records the plain form of each subscript and superscript.
    plain = unicodedata.normalize("NFKC", character)
    if len(plain) == 1 and plain.isascii():
        decomposition = unicodedata.decomposition(character)
        if decomposition.startswith("<sub>"):
            return f"$_{plain}$"
        if decomposition.startswith("<super>"):
            return f"$^{plain}$"

    # LaTeX reads these letters as they are, if the document's font has them.
    if unicodedata.name(character, "").startswith(("LATIN", "CYRILLIC")):
        return character

    from pylatexenc.latexencode import unicode_to_latex  # noqa: PLC0415

    command = unicode_to_latex(character, unknown_char_warning=False)
    # Write \ensuremath{\alpha} as $\alpha$.
    return re.sub(r"^\\ensuremath\{([^{}]+)\}$", r"$\1$", command)
