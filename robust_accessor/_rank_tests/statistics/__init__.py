"""The mathematics of the rank tests and of correlation, on NumPy arrays."""
