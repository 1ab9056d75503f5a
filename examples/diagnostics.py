"""Which rows decide a fit? Regression diagnostics on three well-known data sets.

Stack loss: 21 days of a plant that oxidises ammonia (K. A. Brownlee 1965).
Stars: the temperature and light of 47 in the cluster CYG OB1 (R. M. Humphreys 1978).
Endometrial cancer: the tumour grade of 79 patients (G. Heinze and M. Schemper 2002).
"""

import warnings
from pathlib import Path

import pandas as pd

import robust_accessor  # noqa: F401

DATA = Path(__file__).with_name("data")


def stack_loss() -> None:
    plant = pd.read_csv(DATA / "stack_loss.csv", comment="#").rename(lambda row: row + 1)
    days = plant.robust.influence("stack.loss")
    flagged = days.select_dtypes(bool).any(axis=1)
    print("Stack loss: the days with a flag")
    print(days.loc[flagged, ["leverage", "studentized", "p_bonferroni", "cooks_d"]].round(2))

    day = days["cooks_d"].idxmax()
    print(f"\nDay {day} moves the fit most. Report the estimates with it and without it:")
    fits = {"with": plant, "without": plant.drop(day)}
    estimates = {name: rows.robust.regress("stack.loss")["estimate"] for name, rows in fits.items()}
    print(pd.DataFrame(estimates).round(2))


def stars() -> None:
    cluster = pd.read_csv(DATA / "stars.csv", comment="#").rename(lambda row: row + 1)
    print("\nStars: hotter ones are brighter, but four giants turn the line of least squares")
    for method in ("ols", "huber", "mm"):
        slope = cluster.robust.regress("log_light", method=method).loc["log_temperature"]
        rows = cluster.robust.influence("log_light", method=method)
        outliers = rows.index[rows["is_outlier"]].tolist()
        print(
            f"{method:6} {slope['estimate']:5.2f} +- {slope['std_error']:.2f}  outliers: {outliers}"
        )


def endometrial() -> None:
    patients = pd.read_csv(DATA / "endometrial.csv", comment="#")
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        rows = patients.robust.influence("HG", family="binomial")
    print(f"\nEndometrial cancer\n{caught[0].message}")
    print("\nAll patients with new blood vessels (NV) have a high grade (HG):")
    print(patients[rows["is_separated"]].value_counts(["NV", "HG"]).to_frame("patients"))

    print("\nFirth's fit")
    terms = patients.robust.regress("HG", family="binomial", firth=True)
    print(terms[["estimate", "std_error", "status"]].round(2))


if __name__ == "__main__":
    stack_loss()
    stars()
    endometrial()
