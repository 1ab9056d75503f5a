"""What each statistic is, written once in NumPy against the questions in ``samples``."""
