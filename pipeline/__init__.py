"""The data steps: files, passages, episodes, fits, plans, report. Internal to knockon."""
