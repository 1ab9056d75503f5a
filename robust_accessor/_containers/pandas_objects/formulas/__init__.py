"""Models written as formulas, which formulaic reads."""
