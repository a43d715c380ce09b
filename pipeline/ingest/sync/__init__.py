"""Keeps the stored rows in line with the files."""
