"""What R and Python packages give on public data. The file names the versions and the sources."""

import json
from pathlib import Path

import pandas as pd
import pytest

_FILE = json.loads((Path(__file__).parent.parent / "data" / "peers.json").read_text())


def series(name):
    data = _FILE["datasets"][name]
    return pd.Series(data["x"], pd.to_datetime(data["t"], unit="s") if "t" in data else None, float)


def frame(name):
    return pd.DataFrame(_FILE["datasets"][name]).drop(columns="source").astype(float)


def each_result(method, read=series):
    """Runs a test with each data set as ``x``, and the peer's result as ``theirs``."""
    results = _FILE["methods"][method]["results"]
    cases = [pytest.param(read(name), theirs, id=name) for name, theirs in results.items()]
    return pytest.mark.parametrize(("x", "theirs"), cases)
