"""The small-sample constants of the modified Z score: their look-up, and their simulation."""
