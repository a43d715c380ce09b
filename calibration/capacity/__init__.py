"""What the trains on a section measure for the capacity formulas."""
