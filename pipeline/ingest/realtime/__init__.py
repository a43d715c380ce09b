"""Recorded GTFS-Realtime, read as a log of passages."""
