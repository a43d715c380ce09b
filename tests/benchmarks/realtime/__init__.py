"""Benchmarks of reading GTFS-Realtime recordings."""
