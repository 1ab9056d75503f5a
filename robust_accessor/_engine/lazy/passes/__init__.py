"""Few long samples: exact selection in a few passes, with no sample ever in one place."""
