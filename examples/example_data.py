"""Loads the data of the examples. ``docs/reference/example-data.md`` describes and credits it."""

from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).with_name("data")


def load(name: str) -> pd.DataFrame:
    """Read one of the small tables, such as "stars"."""
    return pd.read_csv(FOLDER / f"{name}.csv", comment="#")


def weather() -> pd.DataFrame:
    """Read the hourly weather of 2013 at three New York airports, indexed by the time in UTC."""
    return pd.read_csv(FOLDER / "weather.csv.gz", parse_dates=["time"], index_col="time")


def messy_csv() -> str:
    """Return the real temperatures of July 2013 as the text of a CSV file, with faults added."""
    all_hours = weather().reset_index()
    july = all_hours[all_hours["time"].dt.month == 7].sort_values(["time", "origin"])
    july = july.reset_index(drop=True)

    temperature = july["temp"].round(1)
    temperature[[4, 700, 1501]] = float("nan")
    temperature[[300, 1202]] = -999  # A logger's code for a failed reading.
    temperature[[451, 1800]] *= 10  # A decimal mark in the wrong place.
    temperature[950] /= 10

    table = pd.DataFrame(
        {
            "airport": july["origin"],
            "time": july["time"].dt.strftime("%Y-%m-%d %H:%M"),
            "temperature": temperature.round(2),
        }
    )
    rows = table.to_csv(sep=";", decimal=",", na_rep="n.d.", index=False, lineterminator="\n")
    return "Hourly temperatures in degrees Fahrenheit\n" + rows
