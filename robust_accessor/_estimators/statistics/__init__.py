"""The mathematics of the estimators, on NumPy arrays."""
