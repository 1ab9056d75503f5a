"""The mathematics of screening: fences, scores and trimming, in NumPy."""
