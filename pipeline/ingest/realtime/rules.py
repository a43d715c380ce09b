"""The settings under which a recording is read, and the notes on what reading it assumed."""

from dataclasses import dataclass, field

from pipeline.ingest.realtime.timetable import Timetable


@dataclass(frozen=True)
class Rules:
    """What holds for a whole recording."""

    event: str
    stale_s: float
    zone: str
    day_starts_s: float
    timetable: Timetable | None
    has_plan: bool
    """Whether rows have a planned time, from the timetable or from the feed's own delays."""
    notes: set[str] = field(default_factory=set)

    def station(self, stop_id: str) -> str | None:
        """The stop's station, if the timetable knows it."""
        return self.timetable.stations.get(stop_id) if self.timetable else None
