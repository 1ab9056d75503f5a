"""Applies a moving statistic to an array in memory, or to one chunk with its halo."""
