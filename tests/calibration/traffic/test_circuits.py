"""Trains are followed through simulated track circuits whose truth is known, and real ones."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from calibration.errors import ImpossibleInput
from calibration.traffic.circuits import Reason, follow_trains
from tests.support.circuits import flicker, line, lose, run_trains, timetable

A, B, C = line("a", 12), line("b", 12), line("c", 5)
JUNCTIONS = [A, A[:5] + C, B[:4] + A[6:], [*A[:8], "x", "y", *A[10:]]]


def follow(events):
    """The events by time with `found` and `reason`, and the legs by name. They go in shuffled."""
    events = events.sample(frac=1, random_state=0)
    codes, names = pd.factorize(events.circuit)
    followed = follow_trains(codes, events.time.to_numpy(), events.occupied.to_numpy())
    legs = {(names[leg.from_circuit], names[leg.to_circuit]): leg.trains for leg in followed.legs}
    events = events.assign(found=followed.train, reason=followed.reason)
    return events.sort_values("time", kind="stable"), legs


def runs(events, column):
    return {frozenset(rows) for train, rows in events.groupby(column).groups.items() if train >= 0}


def share_whole(events):
    """The share of the true trains that are found with all their entries and no others."""
    true = runs(events, "train")
    return len(true & runs(events, "found")) / len(true)


def whole_seconds(events):
    return events.assign(time=events.time // 1)


RAILWAYS = {
    "plain": lambda: run_trains(timetable([A], 200, 300), stops={"a3", "a8"}),
    "single track": lambda: run_trains(timetable([A, A[::-1]], 200, 400, 150), stops={"a3"}),
    "parallel": lambda: run_trains(timetable([A], 150, 240) + timetable([B], 150, 240, seed=1)),
    "junctions": lambda: run_trains(
        timetable(JUNCTIONS, 400, 180, shares=[0.5, 0.25, 0.2, 0.05]), stops={"a3", "x"}
    ),
    "queue": lambda: run_trains(timetable([A], 400, 125, 200), 1, {"a9"}, dwell_s=(30, 90)),
    "short circuits": lambda: run_trains(timetable([A], 200, 200), lengths_m=(20, 300)),
}
FAULTS = {
    "no clearings": lambda events: events[events.occupied],
    "missing circuits": lambda events: events[~events.circuit.str.fullmatch(".([12467]|10)")],
    "lost, flickering, rounded": lambda events: whole_seconds(lose(flicker(events, 0.02), 0.01)),
    "lost, no clearings": lambda events: whole_seconds(lose(events[events.occupied], 0.02)),
    "gaps in the recording": lambda events: events[events.time % 20000 < 19000],
}


@pytest.fixture(scope="module", params=RAILWAYS)
def railway(request):
    return RAILWAYS[request.param]()


def test_a_clean_log_gives_every_train_and_leg(railway):
    events, legs = follow(railway)
    entries = events[events.occupied]
    assert runs(events, "found") == runs(events, "train")
    routes = entries.groupby("train").circuit.agg(list)
    assert legs == Counter(leg for route in routes for leg in pairwise(route))
    assert list(entries.found.unique()) == list(range(len(routes)))
    assert (events.reason == np.where(events.occupied, Reason.ENTRY, Reason.CLEARING)).all()


@pytest.mark.parametrize("fault", FAULTS)
def test_trains_are_followed_through_faults(railway, fault):
    assert share_whole(follow(FAULTS[fault](railway))[0]) >= 0.9


def test_flicker_and_repeats_are_no_trains_and_lost_circuits_are_no_legs():
    clean = RAILWAYS["plain"]()
    events, _ = follow(flicker(clean, 0.05))
    assert share_whole(events) == 1
    added = events[(events.index >= len(clean)) & events.occupied]
    assert set(added.reason) == {Reason.FLICKER, Reason.REPEAT}
    assert set(follow(lose(clean, 0.03))[1]) == set(pairwise(A))


def test_each_event_has_its_reason():
    strays = [
        (9e5, True, Reason.NO_RUN),
        (9e5 + 5, True, Reason.REPEAT),
        (9e5 + 20, False, Reason.FLICKER),
        (9e5 + 20, True, Reason.FLICKER),
        (9e5 + 30, False, Reason.FLICKER),
        (9e5 + 40, True, Reason.FLICKER),
        (9e5 + 60, False, Reason.CLEARING),
        (9e5 + 70, False, Reason.REPEAT),
        (9e5 + 500, True, Reason.FLICKER),
        (9e5 + 501, False, Reason.FLICKER),
    ]
    added = pd.DataFrame(strays, columns=["time", "occupied", "expected"]).assign(circuit="a4")
    events, _ = follow(pd.concat([run_trains(timetable([A], 30, 300)), added], ignore_index=True))
    events = events.dropna(subset="expected")
    assert list(events.reason) == list(events.expected)
    assert set(events.found) == {-1}


def test_a_train_that_turns_back_becomes_another():
    events, _ = follow(run_trains(timetable([A + A[-2::-1]], 40, 1500), stops={"a11"}))
    routes = events[events.occupied].groupby("found").circuit.agg(tuple)
    assert Counter(routes) == {tuple(A): 40, tuple(A[-2::-1]): 40}


def test_trains_that_run_exactly_to_time_are_followed_by_their_overlaps():
    enter_s = np.add.outer(180 * np.arange(20), 30 * np.arange(6)).ravel()
    followed = follow_trains(
        np.tile(np.arange(6), 40), np.append(enter_s, enter_s + 38), np.arange(240) < 120
    )
    assert list(followed.train[:120]) == list(np.repeat(np.arange(20), 6))


@pytest.mark.parametrize("clearings", [True, False])
@pytest.mark.parametrize("regular", [True, False])
def test_unrelated_circuits_give_no_trains(regular, clearings):
    random = np.random.default_rng(0)
    if regular:
        enter_s = random.uniform(0, 300, (10, 1)) + 300 * np.arange(300)
        enter_s += random.exponential(30, enter_s.shape)
    else:
        enter_s = random.uniform(0, 90000, (10, 300))
    entries = pd.DataFrame({"circuit": np.repeat(B[:10], 300), "time": enter_s.ravel()})
    cleared = entries.assign(time=entries.time + random.uniform(20, 40, 3000), occupied=False)
    events, legs = follow(pd.concat([entries.assign(occupied=True), cleared][: 1 + clearings]))
    assert not legs
    assert set(events.found) == {-1}


@pytest.mark.parametrize("occupied", [[], [True], [False], [False, False], [True, False]])
def test_too_few_events_give_no_trains(occupied):
    followed = follow_trains([3] * len(occupied), 50 * np.arange(len(occupied)), occupied)
    assert (list(followed.train), followed.legs) == ([-1] * len(occupied), ())


@pytest.mark.parametrize("event", [([0], [np.nan], [True]), ([-1], [0], [True]), ([0], [], [])])
def test_impossible_events_are_refused(event):
    with pytest.raises(ImpossibleInput):
        follow_trains(*event)


def test_real_circuits_give_the_authors_passages_and_trains(real_logs):
    log = pd.read_csv(real_logs / "berths/track_events.csv.gz", parse_dates=["dt"])
    theirs = pd.read_csv(real_logs / "berths/berth_events_groups.csv.gz", parse_dates=["t_enters"])
    events, legs = follow(
        log.assign(circuit=log.track, time=(log.dt - log.dt[0]).dt.total_seconds())
    )
    assert set(legs) == set(pairwise(sorted(set(log.track))))

    ours = events[(events.found >= 0) & ~events.track.str.endswith("-2")]
    ours = ours.assign(berth=ours.track.str[1], t_enters=ours.dt)
    both = theirs.merge(ours, on=["berth", "t_enters"])
    assert len(both) >= 0.98 * len(theirs)
    assert runs(both, "found") == runs(both, "train_id")


@pytest.mark.parametrize("seed", range(4))
def test_three_trains_are_enough_where_circuits_overlap(seed):
    events, _ = follow(run_trains(timetable([A], 3, 300, seed=seed), seed, stops={"a3"}))
    assert share_whole(events) == 1
