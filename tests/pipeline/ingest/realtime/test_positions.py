"""Passages from vehicle positions. All snapshots are made up."""

from tests.support.feeds.snapshots import fates, measured, position

STATES = {
    0: ("at", "A", -100),
    30: ("to", "B", 12),
    270: ("to", "B", 12),
    300: ("at", "B", 281),
    330: ("to", "C", 327),
    600: ("to", "C", 327),
    630: ("to", "D", 604),
}


def test_a_change_of_status_has_the_vehicles_own_time(read):
    recorded = {now: [position("T1", *state)] for now, state in STATES.items()}
    assert fates(read(recorded), "T1") == {"A": 12, "B": 27, "C": 4}
    assert measured(read(recorded, event="arrival"), "point") == [("B", 281), ("C", 604)]


def test_with_no_time_of_its_own_it_lies_between_the_snapshots(read):
    recorded = {now: [position("T1", *state[:2])] for now, state in STATES.items() if now != 600}
    assert measured(read(recorded, timetable=None), "point") == [("A1", 15), ("B1", 315)]


def test_a_vehicle_that_fell_silent_is_unmeasured(read):
    recorded = {now: [position("T1", "at", "A", now - 3)] for now in range(-90, 1, 10)}
    recorded |= {10: [position("T1", "to", "B", 7)]}
    recorded |= {now: [position("T1", "at", "B", 280)] for now in range(290, 500, 60)}
    recorded |= {500: [position("T1", "to", "C", 497)]}
    assert fates(read(recorded), "T1") == {"A": 7}


def test_of_coupled_vehicles_one_is_followed(read):
    def both(now, status, station, measured_s):
        rear = position("T1", "at", "A", now, vehicle="rear")
        front = position("T1", status, station, measured_s, vehicle="front")
        return [rear, front] if now else [front, rear]

    recorded = {now: both(now, *state) for now, state in STATES.items()}
    assert fates(read(recorded), "T1") == {"A": 12, "B": 27, "C": 4}


def test_a_vehicle_keeps_its_train_under_a_new_id_until_it_turns(read):
    recorded = {
        now: [position("first" if now < 330 else "second", *state, direction_id=0)]
        for now, state in STATES.items()
    }
    recorded[660] = [position("back", "at", "D", 650, direction_id=1)]
    recorded[690] = [position("back", "to", "C", 680, direction_id=1)]
    for entities in (recorded[660], recorded[690]):
        del entities[0]["vehicle"]["current_stop_sequence"]
    assert measured(read(recorded, timetable=None)) == [
        ("first", "A1", 12),
        ("first", "B1", 327),
        ("first", "C1", 604),
        ("back", "D1", 680),
    ]
