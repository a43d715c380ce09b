"""Decides what became of each call of a run: measured, unmeasured or cancelled."""

from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

from pipeline.ingest.realtime.rules import Rules
from pipeline.ingest.realtime.runs import Call, Run

_STATUS_LAG_S = 30

_BY_VEHICLE = "Times from a vehicle's change of status are used before any forecast."
_BY_FORECAST = "Some times are the last forecast before the stop left the feed, not measurements."
_BY_PAST = "The feed keeps passed stops, so a time in a snapshot's past is taken as what happened."
_STALE = "Some calls are unmeasured, as their last forecast was stale; `stale_s` changes it."
_GAP = "Some calls are unmeasured, as they fell in a gap of the recording longer than `stale_s`."
_NEVER_RAN = (
    "Some trips left the feed without running, or only repeated their first forecast with no "
    "vehicle. They are unmeasured."
)
_BACKWARDS = "Some calls are unmeasured, as their times would have the train run backwards."


class Passage(NamedTuple):
    """A call whose fate is known."""

    run: Run
    call: Call
    actual_s: float | None
    cancelled: bool
    has_event: bool
    event: str


def settle(
    run: Run, rules: Rules, tracked_routes: Collection[str], *, ended: bool
) -> Iterator[Passage]:
    """The calls that are decided and not yet written. Once the run has `ended`, all are decided.

    The calls of the timetable that lay behind the train when the feed first had it are left out.
    """
    # A feed that shows its vehicles lets the trips that have none run by the timetable.
    unrun = not (run.tracked or run.revised) and run.route_id in tracked_routes
    times_s = {
        index: time_s
        for index, call in enumerate(run.calls)
        if not call.skipped and (time_s := _time_of(run, call, rules, unrun=unrun))
    }
    _drop_backwards(run, times_s, rules)
    if ended and run.listed and (unrun or not run.moved) and not run.cancelled:
        rules.notes.add(_NEVER_RAN)
    first = next((i for i, call in enumerate(run.calls) if call.mentioned), 0)
    last_measured = max(times_s, default=-1)
    for index, call in enumerate(run.calls[first:], first):
        if index in times_s:
            fate = "measured"
        elif call.skipped or (run.cancelled and index > last_measured):
            fate = "cancelled"
        elif ended or call.left_s or call.reported or index < last_measured:
            fate = call.written or "unmeasured"
        else:
            continue
        if call.written not in (fate, "measured"):
            call.written = fate
            has_event = index in times_s or not run.lacks(index, rules.event)
            yield Passage(
                run, call, times_s.get(index), fate == "cancelled", has_event, rules.event
            )


def _time_of(run: Run, call: Call, rules: Rules, *, unrun: bool) -> float | None:
    # Some feeds show a vehicle at its last stop until it nears the next. The stop leaves sooner.
    if call.seen_s and call.seen_s <= (call.left_s or call.seen_s) + _STATUS_LAG_S:
        rules.notes.add(_BY_VEHICLE)
        return call.seen_s
    time_s = call.forecast_s
    if time_s is None or unrun or not run.moved:
        return None
    if call.reported:
        passed_s: float | None = time_s
    else:
        # A trip that leaves the feed with further stops to go was given up or renamed.
        is_last = bool(run.listed) and run.calls[run.listed[-1]] is call and not run.cancelled
        left_s = call.left_s or (run.missed_s if is_last else None)
        passed_s = _on_leaving(call, time_s, left_s, rules) if left_s else None
    if passed_s is None:
        return None
    if call.made_s < time_s and max(time_s, call.listed_s) - call.made_s > rules.stale_s:
        rules.notes.add(_STALE)
        return None
    rules.notes.add(_BY_PAST if call.reported else _BY_FORECAST)
    return passed_s


def _on_leaving(call: Call, time_s: float, left_s: float, rules: Rules) -> float | None:
    """The last forecast of a stop that left the feed, unless the snapshots show it to be wrong.

    Forecasts are late for fast trains and early for held ones. Taken as they are, they hide
    a fifth of the holds on a simulated line.
    """
    between_s = left_s - call.listed_s
    if between_s > rules.stale_s:
        rules.notes.add(_GAP)
        return None
    # A stop that leaves the feed long before it is due was given up, or badly forecast.
    if time_s > left_s + rules.stale_s / 2:
        rules.notes.add(_STALE)
        return None
    if call.overdue:
        return left_s - between_s / 2
    return left_s - min(time_s - left_s, between_s / 2) if time_s > left_s else time_s


def _drop_backwards(run: Run, times_s: dict[int, float], rules: Rules) -> None:
    """Of two times that are out of order, neither is believed."""
    while True:
        wrong = {
            index
            for one, other in pairwise(times_s)
            if run.precedes(one, other)
            and _is_backwards(run.calls[one], run.calls[other], times_s[one], times_s[other])
            for index in (one, other)
        }
        if not wrong:
            return
        rules.notes.add(_BACKWARDS)
        for index in wrong:
            del times_s[index]


def _is_backwards(first: Call, second: Call, first_s: float, second_s: float) -> bool:
    """Neighbouring stops may share a time that is cut to the minute."""
    if first.in_timetable != second.in_timetable:
        return False
    planned_s = second.planned_s - first.planned_s if first.planned_s and second.planned_s else 0
    may_be_equal = first_s % 60 == 0 and planned_s <= 120
    return second_s < first_s or (second_s == first_s and not may_be_equal)
