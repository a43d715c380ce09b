"""The formulas of the four papers, one module per subject."""
