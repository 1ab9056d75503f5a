"""The mathematics of moving windows, in NumPy."""
