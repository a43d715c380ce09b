"""Turns a column of cells into names, flags, numbers or times. Knows nothing of files."""
