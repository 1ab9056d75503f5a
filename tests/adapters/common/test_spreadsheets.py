"""A file as a spreadsheet saves it gives the clean file's result, or a message with the cure."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import robust_accessor  # noqa: F401
from robust_accessor._adapters.common.text import (
    diagnose_misread_frame,
    diagnose_misread_header,
    diagnose_numbers_as_text,
)

CLEAN = "arm,dose,mass\nnew,1.5,1250.25\nold,2.5,980.5\nnew,3.5,\nold,4.5,1205.5\nnew,5.5,1310.75\n"
CLEAN += "old,6.5,1100.5\nnew,7.5,1420.25\nold,8.5,1015.5\nnew,9.5,1290.75\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

#: The text, the options of a first try, what the message must say, and the options that mend it.
FILES = {
    "semicolons": (CLEAN.replace(",", ";"), {}, "sep=';'", {"sep": ";"}),
    "both at once": (GERMAN, {}, "sep=';'", {"sep": ";", "decimal": ","}),
    "decimal commas": (GERMAN, {"sep": ";"}, "decimal=", {"decimal": ","}),
    "thousands": (CLEAN.replace("1250.25", '"1,250.25"'), {}, "thousands=", {"thousands": ","}),
    "title": ("Trial 3\n" + CLEAN, {}, "skiprows=", {"skiprows": 1}),
    "padded title": ("Trial 3,,\n" + CLEAN, {}, "skiprows=", {"skiprows": 1}),
    "n.d.": (CLEAN.replace(",\n", ",n.d.\n"), {}, r"na_values=\['n.d.'\]", {"na_values": "n.d."}),
}
CALLS = {
    "describe": lambda data: data.describe(columns=["dose", "mass"]).drop(columns="n_nonfinite"),
    "fence": lambda data: data.fence()[["dose", "mass"]].sum().to_frame(),
    "rank_sum_test": lambda data: data.rank_sum_test(between="arm").loc[["dose", "mass"]],
    "corr": lambda data: data.corr("dose", by="arm").query("column == 'mass'"),
    "regress": lambda data: data.regress("dose"),
    "formula": lambda data: data.regress("dose ~ mass"),
}


def result(call, text, **how):
    with warnings.catch_warnings(action="error"):
        return CALLS[call](pd.read_csv(io.StringIO(text), **how).robust)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("file", FILES)
def test_the_message_names_the_cure_and_the_cure_works(file, call):
    text, first, message, cure = FILES[file]
    with pytest.raises((TypeError, ValueError, UserWarning), match=message):
        result(call, text, **first)
    pd.testing.assert_frame_equal(result(call, text, **first | cure), result(call, CLEAN))


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("ending", ["\n\n", "\n,,\n", ",\n"])
def test_empty_rows_and_trailing_separators_change_nothing(call, ending):
    actual = result(call, CLEAN.replace("\n", ending))
    pd.testing.assert_frame_equal(actual, result(call, CLEAN), check_index_type=False)


NAN = np.nan
MINUS = "\u2212"
#: Cells, with "|" between them, and their values.
NOTATIONS = {
    "2.27D+00|-1.5d-03|3.D2": [2.27, -1.5e-3, 300],
    "2.27(4)|-2.27(14)e-3|2.5 (0.1)|1234(5)": [2.27, -2.27e-3, 2.5, 1234],
    "2.27+/-0.01|-2.27 ± 0.01|1e-3+-1e-5|2.0+/-nan": [2.27, -2.27, 1e-3, 2],
    "(2.27+/-0.01)e-3|(-2.27 ± 0.01)e+03|(2.5 ± 0.1)": [2.27e-3, -2270, 2.5],
    "2.27 ± 0.01 K|(2.3 ± 0.1) K|2.4 K ± 0.1 K|2.5(1) K": [2.27, 2.3, 2.4, 2.5],
    "2.27 K|-3 K|1e3K": [2.27, -3, 1000],
    "300 K|310 K": [300, 310],
    "300K|310K": [300, 310],
    "12.5 mg/L|3 mg/L|n.d.|<0.1": [12.5, 3, NAN, NAN],
    f"20°C|{MINUS}5°C": [20, -5],
    "9.81 m s-2|-1.6 m s-2": [9.81, -1.6],
    "1.5 eV|2e3 eV": [1.5, 2000],
    "2.5 furlongs|3 furlongs": [2.5, 3],
    "1.2e3 e|2.5 e": [1200, 2.5],
    "|".join(f"<0.{n}" for n in range(20)) + "|n.d.|(1.5)": [*[NAN] * 21, -1.5],
    "5 mg|7": [5, 7],
    "12%|(1.5%)|-3 %": [12, -1.5, -3],
    "[2.27]|[ 2.27]|[-2.27e-03]|[[3.]]|[4]": [2.27, 2.27, -2.27e-3, 3, 4],
    "np.float64(2.27)|np.float32(-1e-05)|array([3.5])": [2.27, -1e-5, 3.5],
    "2.27 \u00d7 10^3|-1.5x10^-2": [2270, -0.015],
    f"1.5|{MINUS}0.5|2e{MINUS}3|\u20132": [1.5, -0.5, 2e-3, -2],
    "1.5|(0.5)|(2)|(-3.5)": [1.5, -0.5, -2, -3.5],
    "1.5|0.5-|1,200.5-": [1.5, -0.5, -1200.5],
    "$1,234.50|($1,000.25)|$ (7.00)|-$5|$-6| $8 |-": [1234.5, -1000.25, -7, -5, -6, 8, NAN],
    "1.234,5 €|0,5- €|(2,5) €|5,- €|n.d.": [1234.5, -0.5, -2.5, 5, NAN],
    f"1,5 kg|{MINUS}2,25\u00a0kg|1,5 ± 0,1 kg": [1.5, -2.25, 1.5],
    "1,250|2,5|1.000": [1.25, 2.5, 1000],
    "1,250|2.5|12,34,567": [1250, 2.5, 1234567],
    "0,250|1,500": [0.25, 1.5],
    "1,5|2.25": [1.5, 2.25],
    "1'234.5|12 345|7": [1234.5, 12345, 7],
    "1 234,5|n.d.|7": [1234.5, NAN, 7],
    "1\u00a0234,5|7": [1234.5, 7],
    "1.5|inf|#DIV/0!|broken|2": [1.5, np.inf, NAN, NAN, 2],
    '\'2.5|=3|="4.5"': [2.5, 3, 4.5],
    "\uff12\uff0e\uff15|3": [2.5, 3],
}


def cures(message):
    """The expressions in a message, and the options for read_csv."""
    code = re.findall("`(.*?)`", message)
    return (
        [one for one in code if one.startswith("s.")],
        [eval(f"dict({one})") for one in code if not one.startswith("s.")],
    )


def converted(s):
    (expression,), _ = cures(diagnose_numbers_as_text(s))
    return eval(expression)


@pytest.mark.parametrize("dtype", [object, "string[python]", "string[pyarrow]", "arrow"])
@pytest.mark.parametrize("cells", NOTATIONS)
def test_the_expression_in_the_warning_gives_the_values(cells, dtype):
    if dtype == "arrow":
        dtype = pd.ArrowDtype(pytest.importorskip("pyarrow").string())
    s = pd.Series([*cells.split("|"), None], dtype=dtype)
    with pytest.warns(UserWarning, match="'s' is mostly numbers") as caught:
        pd.DataFrame({"s": s, "good": 1.0}).robust.describe()
    (expression,), _ = cures(str(caught[0].message))
    np.testing.assert_array_equal(eval(expression), [*NOTATIONS[cells], NAN])


@pytest.mark.parametrize("cells", NOTATIONS)
def test_the_cures_work_on_dask_and_in_read_csv(cells):
    dd = pytest.importorskip("dask.dataframe")
    text = pd.Series(cells.split("|"), name="s")
    (expression,), options = cures(diagnose_numbers_as_text(text))
    lazy = eval(expression, {"s": dd.from_pandas(text, 2)})
    np.testing.assert_array_equal(lazy.compute(scheduler="sync"), NOTATIONS[cells])
    for how in options:
        again = pd.read_csv(io.StringIO(text.to_csv(sep=";")), sep=";", **how)
        np.testing.assert_array_equal(again["s"], NOTATIONS[cells])


def test_numbers_beside_text_in_an_object_column_are_kept():
    assert converted(pd.Series([1.5, "(0.5)", 2])).tolist() == [1.5, -0.5, 2]
    assert converted(pd.Series([1.234, "2,5"])).tolist() == [1.234, 2.5]


def test_arrays_of_one_number_keep_every_digit():
    assert converted(pd.Series([np.array([np.pi]), [-2.5]])).tolist() == [np.pi, -2.5]


def test_rare_forms_in_a_long_column_are_cured_too():
    s = pd.Series(["1.5"] * 50_000)
    s[[0, 7, 8]] = ["n.d.", f"{MINUS}2", "(3.5)"]
    np.testing.assert_array_equal(converted(s)[[0, 1, 7, 8]], [NAN, 1.5, -2, -3.5])


def test_a_form_that_was_not_seen_is_an_error_and_no_wrong_number():
    s = pd.Series(["1.5 g"] * 50_000)
    s[7] = "2 mg"
    with pytest.raises(ValueError, match="2m"):
        converted(s)


def test_an_ambiguous_comma_gets_both_cures():
    s = pd.Series(["1,250", "980"])
    message = diagnose_numbers_as_text(s)
    assert re.search("If ',' separates thousands.*If ',' is the decimal separator", message)
    assert [eval(code, {"s": s})[0] for code in cures(message)[0]] == [1250, 1.25]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("1.5 g|200 mg", "different units"),
        ("$5|€7", "different units"),
        ("12.5°N|3.5°S", "different units"),
        ("1,234.5|1.234,5", "mixes decimal"),
        ("|".join(f"{n}.5|about {n}" for n in range(20)), "Many different cells"),
    ],
)
def test_no_expression_is_offered_where_none_is_right(cells, cause):
    message = diagnose_numbers_as_text(pd.Series(cells.split("|")))
    assert cause in message
    assert "`" not in message


@pytest.mark.parametrize(
    "cells",
    [
        "A12|B7",
        "1st|2nd|3rd|4th",
        "2B|3B",
        "1A|2A|3A",
        "12A|12C|14F|3K",
        "12 A|12 B|14 C",
        "1D2|3D4",
        "1H2|3A4",
        "12 Main Street|7 Oak Road",
        "12 Broadway|7 Broadway",
        "1.1 Introduction|1.2 Methods",
        "1. Yes|2. Yes",
        "1.2a|1.2b",
        "2024-01-15|2024-02-16",
        "15.01.2024|1/2/24",
        "15 Jan|16 Jan|1 Mar",
        "2024Q1|2024Q2",
        "2024W1|2024W2",
        "1980s|1990s",
        "12:30|1:15",
        "5 pm|6 pm|10.30 pm",
        "3 months|6 months",
        "1.2.3|1.10.0",
        "1.0rc1|2.0b2",
        "192.168.100.200|10.100.100.100",
        "10-20|20-30|65+",
        "10\u201320|20\u201330",
        "1.5-2.5 mg|2.5-3.5 mg",
        "(0, 5]|(5, 10]",
        "[0,5]|[5,10]",
        "(1,2)|(3,4)",
        "(1.5, 2.5)|(3.5, 4.5)",
        "[1 234]|[2.27 2.28]",
        "1,2,3|4,5,6",
        "[1]|[2]",
        "(555) 123-4567|+1 555 0100",
        "02134|90210",
        "3x4|5x6",
        "<5|>10",
    ],
)
def test_labels_draw_no_warning(cells):
    assert diagnose_numbers_as_text(pd.Series(cells.split("|"))) is None


FITS = pd.DataFrame({"tc": [2.25, -8.5, 2.5], "chi2": [1.5, 90.25, 0.75], "n": [3.0, 4.0, 5.0]})


def saved(fits, header, delimiter):
    file = io.StringIO()
    np.savetxt(file, fits, header=header.join(fits) if header else "", delimiter=delimiter)
    return file.getvalue()


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize(
    ("header", "delimiter", "sep"),
    [
        (" ", " ", " "),
        (" ", " ", r"\s+"),
        ("\t", "\t", r"\s+"),
        (", ", " ", " "),
        (",", " ", " "),
        (" ", ",", ","),
        (" ", "\t", "\t"),
    ],
)
def test_a_header_from_savetxt_that_shifts_the_names(header, delimiter, sep, width):
    fits = FITS.iloc[:, :width]
    text = saved(fits, header, delimiter)
    frame = pd.read_csv(io.StringIO(text), sep=sep)
    with pytest.warns(UserWarning, match="np.savetxt") as caught:
        frame.robust.describe()
    for message in (str(caught[0].message), diagnose_misread_header(frame)):
        _, (how,) = cures(message)
        pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(text), sep=sep, **how), fits)


@pytest.mark.parametrize(
    ("delimiter", "sep"), [(",", ","), ("\t", "\t"), (" ", ","), ("\t", ","), (";", ",")]
)
def test_a_header_from_savetxt_that_hides_a_name(delimiter, sep):
    text = saved(FITS, delimiter, delimiter)
    frame = pd.read_csv(io.StringIO(text), sep=sep)
    assert diagnose_misread_frame(frame) is None
    with pytest.raises(ValueError, match="comment='#'") as caught:
        frame.robust.describe(columns="tc")
    _, (how,) = cures(str(caught.value))
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(text), **{"sep": sep} | how), FITS)


@pytest.mark.parametrize(
    "text", [saved(FITS, "", ","), "run,tc\na,2.25\nb,-8.5\nc,2.5\nTotal,-3.75\n"]
)
def test_a_lost_first_row_and_a_row_of_totals(text):
    _, (how,) = cures(diagnose_misread_frame(pd.read_csv(io.StringIO(text))))
    again = pd.read_csv(io.StringIO(text), **how).select_dtypes("number")
    assert again.iloc[:, 0].tolist() == FITS["tc"].tolist()


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"#": [1, 2], "tc": [2.2, 2.3]}),
        pd.DataFrame({"#": [1, 2], "mass, kg": [2.2, 2.3]}),
        pd.DataFrame({"#": [1, 2], "mass,kg": [2.2, 2.3]}),
        pd.DataFrame({"#": [1, 2], "tc": [2.2, 2.3]}).set_index("#"),
        pd.DataFrame({"#": [1, 2], "tc": [2.2, 2.3], "Unnamed: 2": NAN}),
        pd.DataFrame({"#": [1, 2], "who": ["a", "b"], "tc": [2.2, 2.3], "notes": NAN}),
        pd.DataFrame({"#": [NAN, NAN]}),
        pd.DataFrame({"# of fits": [5, 7]}, index=[3, 4]),
        pd.DataFrame({"# failed fits": [5, 7]}, index=["a", "b"]),
        pd.DataFrame({"kind": ["free", "bound", "total"], "v": [1.0, 2.0, 7.0]}),
        pd.DataFrame({("#", "a"): [1], ("b", "c"): [NAN]}),
        pd.DataFrame(np.eye(2)),
        FITS.set_index(["tc", "n"]),
        FITS.iloc[:0],
        FITS[[]],
        FITS["tc"],
    ],
)
def test_sound_frames_draw_no_complaint(frame):
    assert diagnose_misread_frame(frame) is None
    assert isinstance(diagnose_misread_header(frame), str)
