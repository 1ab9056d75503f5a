"""Flattens the summaries of each library into plain frames, for ``summary_table``."""
