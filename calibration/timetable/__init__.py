"""Measured times against the plan: series, reduced days, punctuality, stops and runs."""
