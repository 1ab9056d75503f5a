"""The method ``trend``: the Theil-Sen slope of each sample, with the Mann-Kendall test."""
