"""Makes the shipped table of simulated cutoffs again. It takes a few minutes."""

from robust_accessor import calibrate
from robust_accessor._screening.statistics.small_samples import SIMULATED

# Odd and even sizes differ a little, so the smaller ones come in pairs.
SIZES = [2, 3, 4, 31, 32, 35, 36, 40, 41, 50, 51, 70, 71, 100, 101, 150, 200, 300, 1000]

if __name__ == "__main__":
    table = calibrate(SIZES)[["d", "cutoff", "cutoff_se"]]
    text = table.to_csv(float_format="%.5f", na_rep="nan", lineterminator="\n")
    SIMULATED.write_text(f"# Made by: python tests/generators/simulate_cutoffs.py\n{text}")
    print(f"Wrote {SIMULATED}")
