"""The holds that each train's delay reached, traced again from the stored holds.

The database keeps only each hold's largest cause, and a diagram needs them all.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.arrays import Ints, sum_by
from calibration.network.causes import OF_THE_TRAIN, Passages, follow_leaders, trace_shares
from pipeline.report.pages.routes.log import Log


class Reached(NamedTuple):
    """What one train's delay reached. assets/diagram.js reads these in this order."""

    train: str
    n_trains: int
    """The other trains that it held."""
    others_s: int
    """Their holds."""
    elsewhere_s: int
    """The part of that which is off the route."""
    own_s: int
    """Its own holds that go back to its own delay."""
    passages: list[int]
    """The drawn passages whose holds it reached, by their place in the diagram."""
    shares_s: list[int]
    """Its part of each."""


class Reach:
    """Every part of a hold that goes back to a train of these days."""

    def __init__(self, log: Log, days: Iterable[int]) -> None:
        self._log, runs = log, log.runs
        # A delay late in the day can hold the first trains of the next, and the other way round.
        near = np.isin(runs.day, [day + step for day in days for step in (-1, 0, 1)])
        if log.timetabled:
            delay_s = runs.actual_s - runs.planned_s
            passages = Passages(runs.planned_s, delay_s, log.hold_s, log.previous, log.leader)
            shares = trace_shares(passages, near)
            kept = OF_THE_TRAIN[shares.kind]
        else:
            shares = follow_leaders(log.hold_s, log.leader, near)
            kept = log.journey[shares.root] != log.journey[shares.held]
        self._held, self._share_s = shares.held[kept], shares.share_s[kept]
        self._culprit = log.journey[shares.root[kept]]

    def of(self, drawn: Ints, on_route: Ints) -> list[Reached]:
        """For the trains of the drawn rows, from the one that held others longest down."""
        journey = self._log.journey
        journeys, first = np.unique(journey[drawn], return_index=True)
        mine = np.flatnonzero(np.isin(self._culprit, journeys))
        if not len(mine):
            return []
        # One row for each train and hold, however many of the train's passages it goes back to.
        pairs, pair = np.unique(
            np.searchsorted(journeys, self._culprit[mine]) * len(journey) + self._held[mine],
            return_inverse=True,
        )
        train, held = np.divmod(pairs, len(journey))
        share_s = sum_by(pair, self._share_s[mine])
        other, elsewhere = journey[held] != journeys[train], ~np.isin(held, on_route)
        place = pd.Index(drawn).get_indexer(pd.Index(held))
        found = []
        for rows in np.split(np.arange(len(train)), np.flatnonzero(np.diff(train)) + 1):
            others, lit = rows[other[rows]], rows[place[rows] >= 0]
            reached = Reached(
                train=self._log.names[drawn[first[train[rows[0]]]]].as_py(),
                n_trains=len(set(journey[held[others]])),
                others_s=round(share_s[others].sum()),
                elsewhere_s=round(share_s[others[elsewhere[others]]].sum()),
                own_s=round(share_s[rows[~other[rows]]].sum()),
                passages=place[lit].tolist(),
                shares_s=share_s[lit].round().astype(int).tolist(),
            )
            found.append(reached)
        return sorted(found, key=lambda each: (-each.others_s - each.own_s, each.train))
