"""The examples run, and show what they claim."""

import re
from pathlib import Path

import pytest
from helpers import python

EXAMPLES = Path(__file__).parent.parent / "examples"


def numbers(line_start, output):
    lines = re.findall(rf"^{line_start} +(.*)", output, re.M)
    return [[float(word) for word in line.split() if word[-1].isdigit()] for line in lines]


def test_bootstrap():
    output = python(str(EXAMPLES / "bootstrap.py"))
    assert "Outliers: [-44, -2]" in output
    (_, robust, _, invalid, outliers, plain), *_, covariance, lazy = numbers(" *period", output)
    assert plain > 2 * robust
    assert 0 < invalid < outliers < 80
    assert re.search(rf"period +10\.62\d\(5\d\) +{4000 - invalid - outliers:.0f} +ok", output)
    assert covariance[2] == pytest.approx(robust**2, abs=2e-4)
    assert lazy[1:3] == pytest.approx([robust, -robust], rel=0.1)


def test_remake_tables():
    output = python(str(EXAMPLES / "remake_tables.py"), "5000")
    (published, ours), *others = numbers("30", output)
    assert (published, len(others)) == (0.6567, 3)
    assert ours == pytest.approx(published, abs=0.01)
    assert "beyond 0.03 at n = [" in output, "so few samples must miss, and say so"


def test_tooth_growth():
    output = python(str(EXAMPLES / "tooth_growth.py"))
    _, (shift, low, _, pvalue), _ = numbers("1.0", output)
    assert 0 < low < shift
    assert pvalue < 0.01
    assert numbers("2.0", output)[1][-1] > 0.9


def test_diagnostics():
    output = python(str(EXAMPLES / "diagnostics.py"))
    assert "Day 21 moves the fit most" in output
    assert "'separated'" in output
    assert numbers("1", output)[-1] == [1, 13]
    assert numbers("NV", output)[-1] == [2.93, 1.55]
    assert re.search(r"ols +-0.41 .* \[\]", output)
    assert re.search(r"mm +2.25 .* \[11, 20, 30, 34\]", output)


def test_despike():
    output = python(str(EXAMPLES / "despike.py"))
    assert re.search(r"JFK +2013-05-09 02:00:00.* 13.1 .* low", output)
    (window, _), (series, others) = (
        numbers(f"spread={s}", output)[0] for s in ("window", "series")
    )
    assert window < 100 < 195 <= series
    assert others <= 50
    assert numbers("action=interpolate", output) < numbers("action=median", output)


def test_pictures(tmp_path):
    python(str(EXAMPLES / "pictures.py"), str(tmp_path))
    for name in ("bootstrap.png", "influence.png", "windows.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")


def test_cluster():
    output = python(str(EXAMPLES / "cluster.py"))
    assert "100% Completed" in output
    ((period, _, kept),) = numbers(" *period", output)
    assert 0.98 * 20_000 < kept < 20_000
    assert period == pytest.approx(10.7, abs=0.2)


def test_ensemble(tmp_path):
    output = python(str(EXAMPLES / "ensemble.py"), str(tmp_path))
    assert re.search(r"\$T\$ & \$10\.62\d\(5\d\)\$", output)
    (correlated,), (independent,), (direct,) = numbers("error", output)
    assert correlated == direct < 0.8 * independent
    assert (tmp_path / "ensemble.png").read_bytes().startswith(b"\x89PNG")
