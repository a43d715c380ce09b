"""Today's timetable, entry delays, and the stand-ins for what a simulated log never showed."""

import numpy as np
import pandas as pd
import pytest

from calibration.network.simulation.logged import Logged
from calibration.network.simulation.matching import match, settle
from calibration.network.simulation.timetable import add_copy, find_today
from calibration.network.simulation.unseen import list_stand_ins, mark_denser_than_seen
from calibration.network.what_if.forecast import forecast, prepare_days
from tests.support import railway
from tests.support.railway import FIRST_DAY, RUNNING_S, Railway
from tests.support.what_if.networks import as_timetable, simulator_of
from tests.support.what_if.true_changes import timetable, with_gaps

LINE = Railway(days=20)
PLAN = ["train", "point", "clock_s"]


@pytest.fixture(scope="module")
def simulator():
    return simulator_of(railway.simulate(LINE))


def course_of(plan, simulator):
    return match(settle(as_timetable(plan), simulator.network, simulator.logged), simulator.network)


def stand_ins(plan, simulator):
    return list_stand_ins(course_of(plan, simulator), simulator).to_numpy().tolist()


def test_a_strike_an_extra_train_and_missing_rows_do_not_change_today():
    log = railway.simulate(Railway(days=20, missing_share=0.03))
    day = (log["service_date"] - FIRST_DAY).dt.days
    extra = log[(day == 17) & (log["train"] == "150")].assign(train="extra")
    log = pd.concat([log[(day < 18) | (log["train"].astype(int) % 3 == 0)], extra])
    today, plan = find_today(as_timetable(log)), as_timetable(timetable(LINE))
    assert today[PLAN].to_numpy().tolist() == plan[PLAN].to_numpy().tolist()
    assert today["actual_s"].isna().all()


def test_today_is_the_new_timetable_once_it_has_run_on_most_recent_days():
    log = railway.simulate(LINE)
    new = log["service_date"] >= FIRST_DAY + pd.Timedelta(days=14)
    log.loc[new, "planned_at"] += pd.Timedelta(minutes=2)
    today, plan = find_today(as_timetable(log)), as_timetable(timetable(LINE))
    assert set(today["clock_s"].to_numpy() - plan["clock_s"].to_numpy()) == {120}


def test_a_weekday_timetable_draws_on_weekdays():
    log = railway.simulate(Railway(days=28))
    weekend = log["service_date"].dt.day_of_week >= 5
    logged = Logged(as_timetable(log.assign(train=log["train"].mask(weekend, "W" + log["train"]))))
    days = pd.to_datetime(logged.days_like(as_timetable(timetable(LINE))), unit="D")
    assert (len(days), days.day_of_week.max()) == (20, 4)


def test_days_on_which_the_recording_failed_are_not_drawn_on():
    log = railway.simulate(LINE)
    failed = log["service_date"].dt.day_of_week == 2
    logged = Logged(as_timetable(log.assign(actual_at=log["actual_at"].mask(failed))))
    days = pd.to_datetime(logged.days_like(as_timetable(timetable(LINE))), unit="D")
    assert set(days) == set(log.loc[~failed, "service_date"])


def test_entry_delays_come_a_whole_day_at_a_time():
    """Each delay tells its day and its train."""
    log = railway.simulate(LINE)
    told_s = 1000 * (log["service_date"] - FIRST_DAY).dt.days + log["train"].astype(int)
    logged = Logged(
        as_timetable(log.assign(actual_at=log["planned_at"] + pd.to_timedelta(told_s, "s")))
    )
    plan = add_copy(as_timetable(timetable(LINE)), "150", "copy", 60)
    plan.loc[plan["train"] == "180", ["train", "like"]] = "new"
    entries = plan[plan["first"]]
    luck = np.random.default_rng(0).integers(2**63, size=(20, len(entries)), dtype=np.uint64)
    day, train = np.divmod(logged.entry_delays_s(entries, logged.days, luck), 1000)
    known = entries["train"].str.isdigit().to_numpy(bool)
    assert (day[:, known] == np.arange(20)[:, None]).all()
    assert (train[:, known] == entries["train"][known].astype(int).to_numpy()).all()
    copy, new = map(entries["train"].tolist().index, ("copy", "new"))
    assert set(train[:, copy]) == {150}
    assert (day[:, copy] != np.arange(20)).mean() > 0.7
    assert day[:, new].tolist() == list(range(20))
    assert len(set(train[:, new])) > 8
    assert np.abs(train[:, new] - 180).max() <= 20


def test_the_logged_timetable_needs_no_stand_in(simulator):
    assert stand_ins(timetable(LINE), simulator) == []


def test_a_renamed_train_is_like_the_one_whose_path_it_has(simulator):
    plan = timetable(LINE).replace({"train": {"150": "IC 7"}})
    assert stand_ins(plan, simulator) == [["train", "IC 7", "train 150", 4]]


@pytest.mark.parametrize("track", ["", "platform 9"])
def test_tracks_that_the_log_does_not_name_are_those_that_trains_used(simulator, track):
    course = course_of(timetable(LINE).assign(track=track), simulator)
    assert set(course.timetable["track"]) == {"1"}
    assert course.own_link[~course.calls.first].all()


def test_a_new_link_takes_as_long_as_planned(simulator):
    plan = timetable(Railway(gaps_s=(900,), trains=40))
    plan = plan[plan["point"] != "C"]
    [(kind, name, _, passages)] = stand_ins(plan, simulator)
    assert (kind, name, passages) == ("link", "B, track 1 → D, track 1", 40)
    course = course_of(plan, simulator)
    found = forecast(prepare_days(course, simulator, 200), simulator.network.rules[0])
    assert found["mean_delay_s"].diff()[course.calls.stream == 3].mean() == pytest.approx(0, abs=2)


def test_a_new_point_is_named_with_its_links(simulator):
    found = stand_ins(timetable(LINE).replace({"point": {"C": "Cc"}}), simulator)
    assert [row[:2] for row in found] == [
        ["point", "Cc"],
        ["link", "B, track 1 → Cc, track 1"],
        ["link", "Cc, track 1 → D, track 1"],
    ]


def test_more_planned_time_is_slack_and_does_not_slow_the_trains(simulator):
    plan = timetable(Railway(gaps_s=(900,), trains=40))
    plan.loc[plan["point"] == "D", "planned_at"] += pd.Timedelta(seconds=60)
    assert [row[0] for row in stand_ins(plan, simulator)] == ["planned running time"]
    course = course_of(plan, simulator)
    assert course.calls.running_s[course.calls.stream == 3].mean() == pytest.approx(
        RUNNING_S, abs=5
    )


def test_only_hours_beyond_the_busiest_logged_one_are_marked(simulator):
    def marked(line):
        course = course_of(timetable(line), simulator)
        return mark_denser_than_seen(course, simulator)

    assert not marked(LINE).any()
    assert 0.2 < marked(with_gaps(LINE, 0.85)).mean() < 1
    assert marked(with_gaps(LINE, 0.6)).all()
