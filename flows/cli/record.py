"""The command that records a GTFS-Realtime feed."""


def record() -> None:
    """Poll a GTFS-Realtime feed into a folder."""
