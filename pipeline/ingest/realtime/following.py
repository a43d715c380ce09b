"""Follows every train through a stream of snapshots, and gives its passages when it has ended."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from pipeline.ingest.realtime.forecasts import follow_updates
from pipeline.ingest.realtime.identity import Identities, is_named
from pipeline.ingest.realtime.passages import Passage, settle
from pipeline.ingest.realtime.positions import follow_positions
from pipeline.ingest.realtime.rules import Rules
from pipeline.ingest.realtime.runs import Memory, Run
from pipeline.ingest.realtime.snapshot import Position, Snapshot, TripUpdate

_Entity = TypeVar("_Entity", TripUpdate, Position)

# Trips drop out of a feed for minutes and come back.
_ENDED_S = 1800

_UNNAMED = "Some vehicles are on no trip that the feed names, and are left out."
_OTHER_ROUTES = "Trips of other route types are filtered out; `route_types` changes it."


class Follower:
    """Brings `memory` up to date with each snapshot."""

    def __init__(self, memory: Memory, rules: Rules) -> None:
        self._memory, self._rules = memory, rules
        self._identities = Identities(memory.runs, rules)
        self.n_unwanted = 0
        """Trips of other route types that have come and gone."""

    def see(self, snapshot: Snapshot) -> Iterator[Passage]:
        """Takes in the next snapshot. Gives the passages of the runs that ended before it."""
        memory, rules, now_s = self._memory, self._rules, snapshot.time_s
        if ended := [run for run in memory.runs if now_s - run.last_s > _ENDED_S]:
            for run in ended:
                self.n_unwanted += not run.wanted
                yield from settle(run, rules, memory.tracked_routes, ended=True)
            self._identities.forget(ended)
        updates = self._with_runs(snapshot.updates, now_s)
        positions = self._with_runs(snapshot.positions, now_s)
        if snapshot.updates or not snapshot.positions:
            follow_updates(updates, memory, rules, now_s)
        follow_positions(positions, rules, now_s)
        tracked = {run.route_id for run in memory.runs if run.tracked}
        memory.tracked_routes = sorted(tracked.union(memory.tracked_routes))
        memory.time_s = now_s

    def pause(self) -> Iterator[Passage]:
        """The passages that the trains under way have made so far. None is given again."""
        for run in self._memory.runs:
            yield from settle(run, self._rules, self._memory.tracked_routes, ended=False)

    def _with_runs(self, entities: Sequence[_Entity], now_s: float) -> list[tuple[Run, _Entity]]:
        named = [entity for entity in entities if is_named(entity.trip)]
        runs = self._identities.runs_of(named, now_s)
        wanted = [(run, entity) for run, entity in zip(runs, named, strict=True) if run.wanted]
        if len(named) < len(entities):
            self._rules.notes.add(_UNNAMED)
        if len(wanted) < len(named):
            self._rules.notes.add(_OTHER_ROUTES)
        return wanted
