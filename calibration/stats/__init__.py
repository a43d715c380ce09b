"""What every estimator shares: estimates, verdicts, resampling, hold-out and drift."""
