"""``summary_table``, which turns a result into a flat table for a paper."""
