"""A whole run: its configuration, its steps, its summary and its faults."""
