"""What is visible in the rendered plot of a long series."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import robust_accessor

WEATHER = Path(__file__).parents[2] / "examples" / "data" / "weather.csv.gz"


def rendered_panel(series, **fence_args):
    """Return the red, green and blue of the panel's pixels, each with the shape (rows, columns)."""
    canvas = FigureCanvasAgg(Figure(figsize=(6, 2.5), dpi=100))
    ax = canvas.figure.add_axes((0, 0, 1, 1))
    robust_accessor.rolling(series, 5).plot(ax=ax, **fence_args)
    ax.get_legend().remove()
    ax.set_axis_off()
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba()).astype(int)
    return pixels[..., 0], pixels[..., 1], pixels[..., 2]


@pytest.mark.parametrize("n_hours", [240, 2500, 8700])
def test_the_band_is_visible_along_the_whole_series(n_hours):
    weather = pd.read_csv(WEATHER)
    temperature = weather.loc[weather["origin"] == "JFK", "temp"].iloc[:n_hours]
    red, _, blue = rendered_panel(temperature, k=7, spread="series")

    is_band = blue - red > 30
    # The margins at both ends of the x axis are empty.
    band_heights = is_band.sum(axis=0)[40:-40]
    assert (band_heights >= 10).mean() > 0.95


@pytest.mark.parametrize("n_values", [2000, 20_000])
def test_a_value_between_gaps_is_visible_in_a_long_series(n_values):
    series = pd.Series(np.random.default_rng(0).normal(size=n_values))
    series.iloc[n_values // 4 : -n_values // 4] = np.nan
    series.iloc[n_values // 2] = 0
    red, _, _ = rendered_panel(series)
    assert red[:, 250:350].min() < 200
