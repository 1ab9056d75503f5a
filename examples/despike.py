"""Find spikes in series with a daily cycle, and mend them.

A year of hourly temperatures at three New York airports, as published with nycflights13.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import robust_accessor  # noqa: F401


def temperatures() -> pd.DataFrame:
    file = Path(__file__).with_name("data") / "weather.csv.gz"
    return pd.read_csv(file, usecols=["origin", "time", "temp"], parse_dates=["time"], index_col="time")


if __name__ == "__main__":
    weather = temperatures()
    hours = weather.robust.rolling(5, by="origin")
    print("The wildest readings, as they were published:")
    print(hours.outlier_table(10, spread="series").round(1))
    judged = hours.status(spread="series")["temp"] == "ok"
    print(f"\n{judged.sum():,} of {len(weather):,} rows had enough neighbours to be judged.")

    rng, truth = np.random.default_rng(0), weather["temp"].to_numpy()
    spikes, rows = np.zeros(len(truth)), rng.choice(np.flatnonzero(~np.isnan(truth)), 200, False)
    spikes[rows] = rng.choice([-15, 15], 200)
    spiked = weather.assign(temp=truth + spikes)
    print("\nWith 200 spikes of 15 degrees put in:")
    for width, k, spread in (21, 5, "window"), (5, 7, "series"):
        flags = spiked.robust.rolling(width, by="origin").outliers(k, spread=spread)["temp"]
        found = flags.iloc[rows].sum()
        print(f"spread={spread} finds {found} of them, and {flags.sum() - found} other values")

    for action in "median", "interpolate":
        mended = spiked.robust.rolling(5, by="origin").fence(7, spread="series", action=action)
        miss = (mended["temp"] - truth).iloc[rows].abs().median()
        print(f"action={action} typically misses the true value by {miss:.2f} degrees")
