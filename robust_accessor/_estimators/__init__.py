"""Quantiles, robust estimates of location and scale, and the ESD test for outliers."""
