"""Execution on arrays in memory."""
