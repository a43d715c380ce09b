"""Planning steps: they evaluate the formulas with the fits of the run."""
