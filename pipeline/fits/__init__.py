"""Fitting steps: they hand stored rows to the estimators and return result tables."""
