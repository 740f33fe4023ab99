"""Columns and their names: finding the header and the p-values, and reading cells as values."""
