"""Subclasses of pandas objects are kept."""

import itertools

import pandas as pd
import pytest
from helpers import call

VALUES = [1.0, 2, 3, 4, 5, 6, 7, 8, 9, 100]


class Readings(pd.Series):
    _metadata = ["site"]  # noqa: RUF012
    _constructor = property(lambda self: Readings)
    _constructor_expanddim = property(lambda self: Survey)


class Survey(pd.DataFrame):
    _metadata = ["site"]  # noqa: RUF012
    _constructor = property(lambda self: Survey)
    _constructor_sliced = property(lambda self: Readings)


@pytest.mark.parametrize("action", ["mask", "clip", "drop"])
@pytest.mark.parametrize("method", ["fence", "trim"])
def test_subclasses_are_kept(method, action):
    plain = pd.DataFrame({"g": "a", "x": VALUES, "n": pd.array(range(10), "Int64")})
    frame, series = Survey(plain), Readings(plain["x"])
    frame.site = series.site = "north"
    for obj, like, by in itertools.chain(
        ((frame, plain, by) for by in (None, "g", pd.Grouper(key="g", sort=True))),
        ((series, plain["x"], by) for by in (None, plain["g"])),
    ):
        result = call(method, obj, action=action, by=by)
        assert (type(result), result.site) == (type(obj), "north")
        assert type(like)(result).equals(call(method, like, action=action, by=by))
    assert call(method, series, action=action).name == "x"
    chosen = call(method, frame.groupby("g")[["x"]], action=action)
    assert (type(chosen), chosen.site) == (Survey, "north")


@pytest.mark.parametrize("by", [None, "g"])
def test_a_geodataframe(by):
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(range(10), range(10))
    table = geopandas.GeoDataFrame({"at": points, "g": "a", "x": VALUES}, geometry="at", crs=4326)
    for method, action in itertools.product(["fence", "trim"], ["mask", "clip", "drop"]):
        result = call(method, table, action=action, by=by)
        assert type(result) is geopandas.GeoDataFrame
        assert (result.geometry.name, result.crs) == ("at", table.crs)
        assert result["x"].max() < 100
    for method in ("outliers", "mad_z", "describe"):
        assert type(call(method, table, by=by)) is pd.DataFrame
