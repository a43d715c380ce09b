"""Made-up GTFS feeds and recordings."""
