"""What is known of the trains under way. It is all that is kept from one snapshot to the next."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass, field
from functools import cached_property

# A train that is due at a stop this long after it left there is calling a second time.
_SECOND_VISIT_S = 600


@dataclass(slots=True)
class Call:
    """A train at one stop. Times are of the event that is read, unless they are named otherwise."""

    stop_id: str
    station: str
    sequence: int | None = None
    planned_arrival_s: float | None = None
    planned_departure_s: float | None = None
    planned_s: float | None = None
    in_timetable: bool = False
    mentioned: bool = False
    """Whether the feed has spoken of it."""
    skipped: bool = False

    forecast_s: float | None = None
    made_s: float = 0
    """When the train's progress was measured for that forecast."""
    listed_s: float = 0
    """The last snapshot that gave the forecast."""
    left_s: float | None = None
    """The first snapshot in which the trip went on without it."""
    overdue: bool = False
    """Whether the forecast was only moving on with the clock, as the train had not come."""
    reported: bool = False
    """Whether the forecast lay in the past, in a feed that keeps passed stops."""

    seen_s: float | None = None
    """The time by the vehicle's change of status."""
    written: str = ""
    """What its row says, once it has one."""


@dataclass(slots=True)
class Place:
    """Where a vehicle last was."""

    vehicle: str
    call: int
    stopped: bool
    measured_s: float | None
    snapshot_s: float


@dataclass
class Run:
    """One train on one day, under whatever ids the feed gives it."""

    train: str
    service_date: str
    trip_id: str
    start_time: str
    route_id: str
    direction: int | None
    last_s: float
    """The last snapshot that had it."""
    route_name: str = ""
    calls: list[Call] = field(default_factory=list)
    aliases: list[str] = field(default_factory=list)
    vehicle: str = ""
    block: str = ""
    wanted: bool = True
    in_timetable: bool = False
    added: bool = False
    cancelled: bool = False

    listed: list[int] = field(default_factory=list)
    """The calls that its last trip update had forecasts for."""
    listed_s: float | None = None
    interval_s: float = 0
    missed_s: float | None = None
    """The first snapshot that should have had its trip update, and did not."""
    moved: bool = False
    revised: bool = False
    """Whether any forecast has differed from the one before, or from the plan."""
    tracked: bool = False
    """Whether the feed has shown a vehicle behind it."""

    place: Place | None = None
    own_clock: bool = False
    """Whether the vehicle's timestamps are other than the snapshots'."""
    n_reports: int = 0
    n_changes: int = 0

    @cached_property
    def _at(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for index, call in enumerate(self.calls):
            found[call.station].append(index)
        return found

    def locate(
        self,
        sequence: int | None,
        stop_id: str,
        station: str | None,
        near_s: float,
        taken: Container[int] = (),
    ) -> int:
        """The index of a stop's call, which is added if it is new.

        The station counts for more than the sequence, which some feeds number in their own way.
        `station` is None for a stop that no timetable knows.
        """
        index = self._by_station(sequence, station or stop_id, near_s, taken) if stop_id else None
        if index is None and station is None and (sequence or not stop_id):
            numbered = (i for i, call in enumerate(self.calls) if call.sequence == sequence)
            index = next((i for i in numbered if i not in taken), None)
            if index is not None and self.calls[index].in_timetable:
                stop_id = ""
        if index is None:
            index = len(self.calls)
            self._at[station or stop_id].append(index)
            self.calls.append(Call(stop_id, station or stop_id, sequence))
        call = self.calls[index]
        if stop_id and stop_id != call.stop_id:
            self._at[call.station].remove(index)
            call.stop_id, call.station = stop_id, station or stop_id
            self._at[call.station] = sorted([*self._at[call.station], index])
        call.mentioned = True
        return index

    def _by_station(
        self, sequence: int | None, station: str, near_s: float, taken: Container[int]
    ) -> int | None:
        found = []
        for index in self._at.get(station, ()):
            call = self.calls[index]
            if index in taken:
                continue
            if sequence is not None and call.sequence == sequence:
                return index
            gone_s = call.left_s or call.seen_s
            if call.in_timetable or gone_s is None or near_s - gone_s < _SECOND_VISIT_S:
                expected_s = call.forecast_s or call.planned_s or call.planned_arrival_s
                found.append((abs((expected_s or near_s) - near_s), index))
        return min(found)[1] if found else None

    def lacks(self, index: int, event: str) -> bool:
        """Whether the timetable ends the trip here and a departure is meant, or the reverse."""
        if not self.calls[index].in_timetable:
            return False
        if event == "arrival":
            return index == 0
        return index + 1 == len(self.calls) or not self.calls[index + 1].in_timetable

    def precedes(self, first: int, second: int) -> bool:
        """Whether the train comes to the first of two calls before the second."""
        one, other = self.calls[first].sequence, self.calls[second].sequence
        return first < second if one is None or other is None else one < other


@dataclass
class Memory:
    """What a day of a recording hands to the next."""

    time_s: float = 0
    """Of the last snapshot."""
    runs: list[Run] = field(default_factory=list)
    tracked_routes: list[str] = field(default_factory=list)
    """Those on which the feed has shown vehicles."""
    gives_event: bool = False
    """Whether any forecast has been for the event that is read."""
    other: "Memory | None" = None
    """The same trains, followed for the event that is not the chosen one."""
