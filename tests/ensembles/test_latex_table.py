"""What ``summary_table(latex=True).to_latex(index=False)`` prints."""

import enum
from pathlib import PurePosixPath

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import robust_accessor

VALUES = np.arange(1.0, 22)


class Phase(enum.Enum):
    LOW_T = 1


def printed(summary):
    """Return the cells that LaTeX receives, by column."""
    text = robust_accessor.summary_table(summary, latex=True).to_latex(index=False)
    lines = [line.removesuffix(r" \\") for line in text.splitlines() if line.endswith(r"\\")]
    header, *rows = (line.split(" & ") for line in lines)
    return {name: [row[place].strip() for row in rows] for place, name in enumerate(header)}


@pytest.mark.parametrize("container", ["pandas", "dask frame", "xarray", "dask array"])
@pytest.mark.parametrize("method", ["describe", "error_bars"])
def test_small_keys_stay_distinct(container, method):
    frame = pd.DataFrame({"step": np.repeat([1e-7, 2e-7], 21), "x": np.tile(VALUES, 2)})
    data = {
        "pandas": frame,
        "dask frame": dd.from_pandas(frame, 2),
        "xarray": frame.set_index("step").to_xarray(),
        "dask array": frame.set_index("step").to_xarray().chunk(step=21),
    }[container]
    summary = getattr(data.robust, method)(by="step")
    assert printed(summary)["step"] == [r"$1 \times 10^{-7}$", r"$2 \times 10^{-7}$"]


@pytest.mark.parametrize(
    ("values", "q1", "q3"),
    [
        (VALUES * 5e-10, r"$3 \times 10^{-9}$", r"$8 \times 10^{-9}$"),
        (VALUES / -7, "$-2.28571$", "$-0.857143$"),
        (1e9 + VALUES / 100, "$1000000000.06$", "$1000000000.16$"),
        (np.full(21, 1234567.5), "$1234567.5$", "$1234567.5$"),
        (np.full(21, np.nan), r"$\mathrm{NaN}$", r"$\mathrm{NaN}$"),
    ],
)
def test_quartiles_keep_their_digits(values, q1, q3):
    cells = printed(pd.Series(values).robust.describe())
    assert cells["q1"] == [q1]
    assert cells["q3"] == [q3]


def test_open_fences_are_infinite():
    cells = printed(pd.Series([1.0, 2.0]).robust.describe())
    assert cells["lower"] == [r"$-\infty$"]
    assert cells["count"] == ["2"]


@pytest.mark.parametrize(
    ("coordinate", "expected"),
    [([8, 16], ["8", "16"]), (["a", "b"], ["a", "b"]), (np.float32([0.1, 2]), ["$0.1$", "$2.0$"])],
)
def test_a_variable_without_the_coordinate_has_an_empty_cell(coordinate, expected):
    variables = {"energy": (("L", "draw"), [VALUES, VALUES]), "scalar": ("draw", VALUES)}
    dataset = xr.Dataset(variables, {"L": coordinate})
    for data in (dataset, xr.DataTree.from_dict({"run": dataset})):
        assert printed(data.robust.describe(dim="draw"))["L"] == [*expected, ""]


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        (b"run_1", r"run\_1"),
        (PurePosixPath("out/run_1"), r"out/run\_1"),
        (Phase.LOW_T, r"Phase.LOW\_T"),
        ("E\N{SUBSCRIPT ZERO}", "E$_0$"),
        ("cm\N{SUPERSCRIPT MINUS}\N{SUPERSCRIPT ONE}", "cm$^-$$^1$"),
        ("\N{LESS-THAN OR EQUAL TO}\N{MINUS SIGN}1", r"$\leq$$-$1"),
        ("\N{GREEK PHI SYMBOL}", r"$\phi$"),
        ("\N{SCRIPT SMALL L}", r"$\ell$"),
        ("\N{LATIN SMALL LETTER H WITH STROKE}", r"$\hbar$"),
        ("\N{GREEK CAPITAL LETTER ALPHA}", "A"),
        ("e\N{COMBINING ACUTE ACCENT}", "\N{LATIN SMALL LETTER E WITH ACUTE}"),
        ("two\nlines", "two lines"),
        ("\N{CJK UNIFIED IDEOGRAPH-4E2D}", "\N{CJK UNIFIED IDEOGRAPH-4E2D}"),
    ],
)
def test_labels_are_escaped_in_cells_and_headers(label, expected):
    summary = pd.DataFrame({label: VALUES}).robust.describe()
    assert printed(summary)["column"] == [expected]
    assert expected in printed(summary.rename_axis([label]))
