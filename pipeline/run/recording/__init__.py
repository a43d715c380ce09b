"""Polls a GTFS-Realtime feed into a folder of snapshots."""
