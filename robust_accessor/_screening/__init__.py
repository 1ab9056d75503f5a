"""Screening: finding the outliers in each sample, and masking, clipping or listing them."""
