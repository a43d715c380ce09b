"""A package for each subject, which hands stored rows to the estimators and the formulas."""
