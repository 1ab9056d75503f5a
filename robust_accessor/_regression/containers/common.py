"""TEMPORARY: the old location of ``term_names``."""

from robust_accessor._regression.design import term_names as term_names
