"""What a snapshot of a feed says, whatever the format in which it was saved.

Times are Unix seconds. What a feed leaves out is None, or "" where it is text.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from google.transit import gtfs_realtime_pb2 as gtfs

from pipeline.ingest.formats import limits

TRIP_RELATIONSHIPS = {n: name for name, n in gtfs.TripDescriptor.ScheduleRelationship.items()}
STOP_RELATIONSHIPS = {
    n: name for name, n in gtfs.TripUpdate.StopTimeUpdate.ScheduleRelationship.items()
}
STATUSES = {n: name for name, n in gtfs.VehiclePosition.VehicleStopStatus.items()}

YEAR_2000_S, YEAR_2100_S = 946_684_800, 4_102_444_800


class Damaged(Exception):
    """A snapshot cannot be read. The text says why."""

    @classmethod
    def by(cls, refusal: Exception, place: object) -> "Damaged":
        """For the cause for which a log at this place would be refused."""
        return cls(str(refusal).replace(str(place), "it", 1).partition(". ")[0])


class Trip(NamedTuple):
    """How a feed names a trip."""

    trip_id: str
    start_date: str
    start_time: str
    route_id: str
    direction: int | None
    relationship: str
    copy_of: str = ""
    """The timetable's trip that a duplicated one repeats at another time."""

    def duplicated(self, trip_id: str, start_date: str, start_time: str) -> "Trip":
        """The copy that an update's `trip_properties` describe, if the trip is duplicated."""
        if self.relationship != "DUPLICATED" or not trip_id:
            return self
        return self._replace(
            trip_id=trip_id, start_date=start_date, start_time=start_time, copy_of=self.trip_id
        )


class Stop(NamedTuple):
    """The forecast for one stop of a trip."""

    sequence: int | None
    stop_id: str
    relationship: str
    arrival_s: float | None
    arrival_delay_s: float | None
    departure_s: float | None
    departure_delay_s: float | None


class TripUpdate(NamedTuple):
    """The forecasts for one trip."""

    trip: Trip
    vehicle: str
    measured_s: float | None
    """When the train's progress was last measured."""
    delay_s: float | None
    stops: Callable[[], Iterator[Stop]]
    """Decodes them only as far as they are asked for, since most lie hours ahead."""


class Position(NamedTuple):
    """The stop at which a vehicle stands, or for which it is bound."""

    trip: Trip
    vehicle: str
    measured_s: float | None
    sequence: int | None
    stop_id: str
    stopped: bool


@dataclass
class Snapshot:
    """A feed at one moment."""

    time_s: float
    """0 if its header has none."""
    updates: list[TripUpdate] = field(default_factory=list)
    positions: list[Position] = field(default_factory=list)


@dataclass(frozen=True)
class Contents:
    """What a file holds. The counts are of a sample of its stops."""

    first_s: float | None = None
    last_s: float | None = None
    """The times of its first and last snapshot; None if none can be read."""
    days: frozenset[int] = frozenset()
    """The numbers of the days, in UTC, on which it has snapshots."""
    n_timed: int = 0
    n_with_delay: int = 0
    """Stops with both a time and a delay."""
    n_late: int = 0
    """Stops with a delay other than zero."""

    def __add__(self, other: "Contents") -> "Contents":
        return Contents(
            min(filter(None, (self.first_s, other.first_s)), default=None),
            max(filter(None, (self.last_s, other.last_s)), default=None),
            self.days | other.days,
            self.n_timed + other.n_timed,
            self.n_with_delay + other.n_with_delay,
            self.n_late + other.n_late,
        )

    @property
    def gives_plan(self) -> bool:
        """Whether most times come with a delay. Delays that are all zero are only defaults."""
        return self.n_late > 0 and 2 * self.n_with_delay > self.n_timed


def check_entities(n_entities: int) -> None:
    """Raises Damaged for a snapshot with more than any feed has."""
    if n_entities > limits.SNAPSHOT_ENTITIES:
        raise Damaged(f"it has more than the limit of {limits.SNAPSHOT_ENTITIES:,} entities")


def check_stops(n_stops: int) -> None:
    """The same for a trip update, the work on which grows with the square of its stops."""
    if n_stops > limits.SNAPSHOT_TRIP_STOPS:
        raise Damaged(f"a trip has more than the limit of {limits.SNAPSHOT_TRIP_STOPS:,} stops")


def to_unix_s(value: float | None) -> float | None:
    """A time in seconds or their thousandths. Zero, which feeds write for none, is no time."""
    if not value:
        return None
    if value > YEAR_2100_S:
        value /= 1000
    return value if YEAR_2000_S < value < YEAR_2100_S else None


def to_delay_s(delay_s: float | None, time_s: float | None, plan_s: float | None) -> float | None:
    """An event's delay, which a feed may also give by its scheduled time."""
    plan_s = to_unix_s(plan_s)
    return time_s - plan_s if delay_s is None and time_s and plan_s else delay_s


def to_name(value: Any, names: dict[int, str]) -> str:
    """The name of an enum's value, given as a name or a number."""
    if value is None or value == "":
        return ""
    name = _spelt(str(value))
    return names.get(int(name), "") if name.isdecimal() and len(name) < 3 else name


@lru_cache(maxsize=200)
def _spelt(text: str) -> str:
    letters = text.strip().upper().removesuffix(".0").replace("_", "").replace(" ", "")
    return {"CANCELLED": "CANCELED", "NODATA": "NO_DATA", "STOPPEDAT": "STOPPED_AT"}.get(
        letters, letters
    )
