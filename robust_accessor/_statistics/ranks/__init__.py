"""Rank tests, Hodges-Lehmann estimates and correlation. Each is a ``WholeStatistic``."""
