"""Follows vehicle positions. A vehicle arrives when it stops, and departs when it moves on."""

from pipeline.ingest.realtime.rules import Rules
from pipeline.ingest.realtime.runs import Place, Run
from pipeline.ingest.realtime.snapshot import Position

# New York lists a train that has not started at its origin, with the time at which it should.
_CLOCK_ERROR_S = 60

_NO_STOP = (
    "Some vehicle positions name no stop. Coordinates alone are not used, so they give no passage."
)


def follow_positions(positions: list[tuple[Run, Position]], rules: Rules, now_s: float) -> None:
    """Takes in the positions of one snapshot. Of coupled vehicles, one is followed throughout."""
    for run, position in sorted(positions, key=_is_another_vehicle):
        if position.sequence is None and not position.stop_id:
            rules.notes.add(_NO_STOP)
        elif (position.measured_s or 0) <= now_s + _CLOCK_ERROR_S:
            _follow(run, position, rules, now_s)


def _is_another_vehicle(entry: tuple[Run, Position]) -> bool:
    run, position = entry
    return run.place is None or run.place.vehicle != position.vehicle


def _follow(run: Run, position: Position, rules: Rules, now_s: float) -> None:
    before, measured_s = run.place, position.measured_s
    if before and before.snapshot_s == now_s:
        return
    same_vehicle = before is not None and before.vehicle == position.vehicle
    if before and same_vehicle and measured_s and measured_s < (before.measured_s or 0):
        return
    index = run.locate(position.sequence, position.stop_id, rules.station(position.stop_id), now_s)
    run.place = after = Place(position.vehicle, index, position.stopped, measured_s, now_s)
    run.vehicle = position.vehicle or run.vehicle
    run.tracked = run.tracked or bool(position.vehicle)
    run.own_clock = run.own_clock or measured_s not in (None, now_s)
    if before is None or not same_vehicle:
        return
    if measured_s != before.measured_s:
        run.n_reports += 1
        run.tracked = True
    if (before.call, before.stopped) == (after.call, after.stopped):
        return
    run.n_changes += 1
    moved_on = run.precedes(before.call, after.call)
    run.moved = run.moved or moved_on
    time_s = _time_of_change(run, before, after, rules.stale_s)
    if time_s is None:
        return
    left, reached = run.calls[before.call], run.calls[after.call]
    # Only a vehicle that is bound for the very next stop has just left the last one.
    just_left = moved_on and not after.stopped and _are_neighbours(run, before.call, after.call)
    if rules.event == "departure":
        left.seen_s = time_s if just_left else left.seen_s
    elif after.stopped and (moved_on or before.call == after.call):
        reached.seen_s = reached.seen_s or time_s
    elif just_left and not before.stopped and not run.lacks(before.call, rules.event):
        left.seen_s = left.seen_s or time_s


def _are_neighbours(run: Run, first: int, second: int) -> bool:
    between = run.calls[first + 1 : second]
    return all(call.skipped for call in between)


def _time_of_change(run: Run, before: Place, after: Place, stale_s: float) -> float | None:
    """The vehicle's own time, or else midway between the snapshots; None after too long a silence.

    A vehicle that reports only when its status changes is silent by design.
    """
    if after.snapshot_s - before.snapshot_s > stale_s:
        return None
    if not (run.own_clock and after.measured_s and after.measured_s != before.measured_s):
        return (before.snapshot_s + after.snapshot_s) / 2
    reports_steadily = run.n_reports > 2 * run.n_changes
    if reports_steadily and after.measured_s - (before.measured_s or after.measured_s) > stale_s:
        return None
    return after.measured_s
