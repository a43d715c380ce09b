"""Follows trip updates: each call's last forecast, and when its stop left the feed."""

from dataclasses import dataclass, field

from pipeline.ingest.realtime.rules import Rules
from pipeline.ingest.realtime.runs import Call, Memory, Run
from pipeline.ingest.realtime.snapshot import Stop, TripUpdate

# Forecasts further ahead will be revised many times. They are read only when a trip first appears.
_HORIZON_S = 600

_PROPAGATED = (
    "The feed gives delays with no times. A stop that it leaves out has the delay of the one "
    "before, as the specification lays down."
)
_NEEDS_TIMETABLE = (
    "Some trip updates give only a delay, which is no time unless the trip is in a GTFS feed that "
    "`timetable` names."
)
_OTHER_EVENT = "Where the feed forecasts no {event}, the stop's other time stands in for it."
_ADDED = "An added trip has no timetable, so its first forecast serves as its plan."
_PLAN_FROM_FEED = "Where no timetable gives it, the planned time is the feed's time less its delay."


def follow_updates(
    updates: list[tuple[Run, TripUpdate]], memory: Memory, rules: Rules, now_s: float
) -> None:
    """Takes in the trip updates of one snapshot."""
    memory.gives_event = memory.gives_event or any(
        _of_event(stop, rules.event) != (None, None) for _, u in updates for stop in u.stops()
    )
    listings = []
    for run, update in updates:
        if run.listed_s == now_s:
            continue
        run.cancelled = update.trip.relationship in ("CANCELED", "DELETED")
        if not run.cancelled or not run.calls:
            listings.append(_Listing(run, update, rules, memory.gives_event, now_s).read())
    # A train that stands at a stop has one time in the past. Only kept stops make it two.
    n_past = [listing.n_past for listing in listings if listing.n_past or listing.run.moved]
    keeps_passed = 3 * sum(n > 1 for n in n_past) > len(n_past)
    for listing in listings:
        listing.store(keeps_passed)
    for run in memory.runs:
        # A folder may hold several feeds, and a trip is missed only when its own is due again.
        if run.listed_s and not run.missed_s and now_s - run.listed_s > 0.9 * run.interval_s:
            run.missed_s = now_s


def _of_event(stop: Stop, event: str) -> tuple[float | None, float | None]:
    if event == "arrival":
        return stop.arrival_s, stop.arrival_delay_s
    return stop.departure_s, stop.departure_delay_s


@dataclass
class _Listing:
    """The forecasts of one trip update."""

    run: Run
    update: TripUpdate
    rules: Rules
    gives_event: bool
    now_s: float
    times_s: dict[int, float | None] = field(default_factory=dict)
    """By call. None at a stop that is listed, but not with the event that is read."""
    n_past: int = 0

    def read(self) -> "_Listing":
        """Reads the stops as far as the horizon."""
        run, carried_s, previous = self.run, None, None
        for stop in self.update.stops():
            if stop.sequence is None and not stop.stop_id:
                continue
            time_s = stop.departure_s or stop.arrival_s
            station = self.rules.station(stop.stop_id)
            index = run.locate(
                stop.sequence, stop.stop_id, station, time_s or self.now_s, self.times_s
            )
            call = run.calls[index]
            if previous is not None and call.in_timetable:
                self._carry(range(previous + 1, index), carried_s)
            previous = index if call.in_timetable else previous
            if stop.relationship == "SKIPPED":
                call.skipped = call.left_s is None and not call.reported
                continue
            call.skipped, carried_s = False, None
            if stop.relationship == "NO_DATA":
                continue
            if time_s is None:
                carried_s = self._read_delay(index, stop)
            else:
                self._read_time(index, stop)
            due_s = self.times_s.get(index) or time_s or self.now_s
            self.n_past += due_s < self.now_s
            if run.listed_s and due_s > self.now_s + _HORIZON_S:
                return self
        if previous is not None:
            self._carry(range(previous + 1, len(run.calls)), carried_s)
        elif not self.times_s and self.update.delay_s is not None:
            self._read_trip_delay(self.update.delay_s)
        return self

    def _read_time(self, index: int, stop: Stop) -> None:
        run, rules, call = self.run, self.rules, self.run.calls[index]
        time_s, delay_s = _of_event(stop, rules.event)
        if time_s is None and delay_s is not None and call.planned_s:
            time_s = call.planned_s + delay_s
        elif time_s is None and not self.gives_event and not self._is_end(index):
            rules.notes.add(_OTHER_EVENT.format(event=rules.event))
            time_s, delay_s = _of_event(stop, "departure" if stop.departure_s else "arrival")
            other_s = call.planned_departure_s if stop.departure_s else call.planned_arrival_s
            if time_s and call.planned_s and other_s:
                time_s += call.planned_s - other_s
        self.times_s[index] = time_s
        run.revised = run.revised or bool(delay_s)
        if time_s is None or call.in_timetable or not rules.has_plan:
            return
        if delay_s is not None:
            call.planned_s = time_s - delay_s
            rules.notes.add(_PLAN_FROM_FEED)
        elif run.added and call.planned_s is None and time_s > self.now_s:
            call.planned_s = time_s
            rules.notes.add(_ADDED)

    def _read_delay(self, index: int, stop: Stop) -> float | None:
        """Lists a stop that has no time. Returns the delay with which the train goes on."""
        onward_s = (
            stop.arrival_delay_s if stop.departure_delay_s is None else stop.departure_delay_s
        )
        if onward_s is None:
            return None
        call, own_s = self.run.calls[index], _of_event(stop, self.rules.event)[1]
        if not call.in_timetable:
            self.rules.notes.add(_NEEDS_TIMETABLE)
            return None
        self.run.revised = self.run.revised or bool(onward_s)
        self.times_s[index] = None
        if call.planned_s and (own_s is not None or not self._is_end(index)):
            self.times_s[index] = call.planned_s + (onward_s if own_s is None else own_s)
        return onward_s

    def _carry(self, indices: range, delay_s: float | None) -> None:
        if delay_s is None:
            return
        for index in indices:
            call = self.run.calls[index]
            if call.in_timetable and call.planned_s and not self._is_end(index):
                self.rules.notes.add(_PROPAGATED)
                call.skipped, call.mentioned = False, True
                self.times_s[index] = time_s = call.planned_s + delay_s
                self.n_past += time_s < self.now_s
                if time_s > self.now_s + _HORIZON_S:
                    return

    def _read_trip_delay(self, delay_s: float) -> None:
        """A delay for the whole trip is that of now, and says nothing of the stops behind it."""
        if not self.run.in_timetable:
            self.rules.notes.add(_NEEDS_TIMETABLE)
        self.run.revised = self.run.revised or bool(delay_s)
        for index, call in enumerate(self.run.calls):
            if call.in_timetable and call.planned_s and call.planned_s + delay_s > self.now_s:
                call.mentioned = True
                self.times_s[index] = None if self._is_end(index) else call.planned_s + delay_s

    def _is_end(self, index: int) -> bool:
        return self.run.lacks(index, self.rules.event)

    def store(self, keeps_passed: bool) -> None:
        """Notes the forecasts in the calls, and which stops have left the feed."""
        run, now_s, update = self.run, self.now_s, self.update
        in_front = True
        for index in run.listed:
            call = run.calls[index]
            if index in self.times_s:
                in_front = False
            elif in_front and not call.skipped and (self.times_s or index == run.listed[-1]):
                call.left_s = now_s
                run.moved = run.moved or bool(self.times_s)
            elif not call.reported:
                call.forecast_s = None
        made_s = min(update.measured_s or now_s, now_s)
        for index, time_s in self.times_s.items():
            run.calls[index].left_s = None
            if time_s is not None:
                self._forecast(run.calls[index], time_s, made_s, keeps_passed)
        run.interval_s = min(now_s - (run.listed_s or now_s), self.rules.stale_s / 2)
        run.listed, run.listed_s, run.missed_s = list(self.times_s), now_s, None
        run.tracked = run.tracked or bool(update.vehicle or update.measured_s)
        run.vehicle = update.vehicle or run.vehicle

    def _forecast(self, call: Call, time_s: float, made_s: float, keeps_passed: bool) -> None:
        run = self.run
        run.revised = run.revised or time_s != (call.forecast_s or call.planned_s or time_s)
        call.overdue = time_s == self.now_s and time_s > (call.forecast_s or time_s)
        call.forecast_s, call.made_s, call.listed_s = time_s, made_s, self.now_s
        # Boston keeps the passed stops of some lines only. A later measurement vouches for them.
        vouched = self.n_past > 1 and time_s <= (self.update.measured_s or 0)
        call.reported = (keeps_passed or vouched) and time_s <= self.now_s
        run.moved = run.moved or call.reported
