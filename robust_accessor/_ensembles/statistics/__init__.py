"""The mathematics of error bars, in NumPy."""
