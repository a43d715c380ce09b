"""The DuckDB file: its schema, its history and how it is replaced."""
