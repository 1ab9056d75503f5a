"""Find a stray value in a series that drifts.

Daily gold prices of 1985 to 1989, as published with R's forecast package.
"""

from pathlib import Path

import pandas as pd

import robust_accessor  # noqa: F401


def prices() -> pd.Series:
    file = Path(__file__).with_name("data") / "gold.csv"
    return pd.read_csv(file, comment="#", index_col="day")["price"]


if __name__ == "__main__":
    price = prices()
    print(f"One fence for all days finds {price.robust.outliers().sum()} outliers.")

    month = price.robust.rolling(21)
    table = pd.DataFrame(
        {"price": price, "score": month.mad_z(), "mended": month.fence(10, action="median")}
    )
    print("\nThe days that stand out most from the 21 around them:")
    print(table.loc[table["score"].abs().nlargest(3).index].round(1))
    print(f"\nWith k=10, the outliers are on days {price.index[month.outliers(10)].tolist()}.")
