"""Decides what became of each call of a run: measured, unmeasured or cancelled."""

from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

from pipeline.ingest.realtime.rules import Rules
from pipeline.ingest.realtime.runs import Call, Run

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
        elif ended or call.left_s or index < last_measured:
            fate = call.written or "unmeasured"
        else:
            continue
        if call.written not in (fate, "measured"):
            call.written = fate
            has_event = index in times_s or not run.lacks(index, rules.event)
            yield Passage(run, call, times_s.get(index), fate == "cancelled", has_event)


def _time_of(run: Run, call: Call, rules: Rules, *, unrun: bool) -> float | None:
    if call.seen_s:
        rules.notes.add(_BY_VEHICLE)
        return call.seen_s
    time_s = call.forecast_s
    if time_s is None or unrun or not run.moved:
        return None
    left_s = call.left_s or (None if run.cancelled or run.replaced else run.missed_s)
    if not call.reported:
        # A stop that leaves the feed long before it is due was given up, not passed.
        if left_s is None or time_s > left_s + rules.stale_s / 2:
            return None
        if left_s - call.listed_s > rules.stale_s:
            rules.notes.add(_GAP)
            return None
    if call.made_s < time_s and max(time_s, call.listed_s) - call.made_s > rules.stale_s:
        rules.notes.add(_STALE)
        return None
    rules.notes.add(_BY_PAST if call.reported else _BY_FORECAST)
    return time_s


def _drop_backwards(run: Run, times_s: dict[int, float], rules: Rules) -> None:
    """Of two times that are out of order, neither is believed. Whole minutes may be equal."""
    while True:
        wrong = {
            index
            for one, other in pairwise(times_s)
            if run.precedes(one, other)
            and run.calls[one].in_timetable == run.calls[other].in_timetable
            and times_s[other] < times_s[one] + (1 if times_s[one] % 60 else 0)
            for index in (one, other)
        }
        if not wrong:
            return
        rules.notes.add(_BACKWARDS)
        for index in wrong:
            del times_s[index]
