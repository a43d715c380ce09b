import pandas as pd
import pytest

from tests.support.planning import Planning, section, trunk

RUNNING_MIN = {"local": 10, "express": 6}


def hourly(days=range(4), hours=range(6, 22), passes="express", passed="local", points=("A", "B")):
    """A local and an express every half hour. In these days and hours one stands aside at B."""
    minutes = [1440 * day + minute for day in range(4) for minute in range(360, 1320, 30)]
    trains = [(m + after, name) for m in minutes for after, name in ((0, passed), (5, passes))]
    rows = section(trains, RUNNING_MIN, points)
    entered = rows[rows["point"] == points[0]]["actual_at"].reindex(rows.index)
    waits = (rows["point"] == points[1]) & (rows["class"] == passed)
    waits &= (
        (entered.dt.day - 6).isin(days) & entered.dt.hour.isin(hours) & (entered.dt.minute == 0)
    )
    rows["actual_at"] += pd.to_timedelta(12 * waits, "min")
    return rows.assign(waits=waits)


def run(*rows):
    return Planning().add("passages", pd.concat(rows).drop(columns="waits")).run()


def test_the_section_with_overtaking_gets_a_plan_and_one_with_only_a_mix_of_speeds_none():
    lines = run(hourly(), trunk(points=("C", "D")))
    assert lines.row("line_capacities")["plan"] == "A → B (1)"
    counts = "SELECT from_point, n_overtaken, n_days_overtaken, n_passed_by_slower, is_regular"
    assert lines.con.sql(f"{counts} FROM line_overtaking ORDER BY 1").fetchall() == [
        ("A", 4 * 16, 4, 0, True),
        ("C", 0, 0, 0, False),
    ]


@pytest.mark.parametrize(
    ("rows", "overtaken"),
    [(hourly(days=[1]), 16), (hourly(hours=[8]), 4)],
    ids=["one bad day", "too seldom"],
)
def test_overtaking_that_is_not_regular_gets_no_plan(rows, overtaken):
    lines = run(rows)
    assert (lines.row("line_overtaking")["n_overtaken"], lines.rows("line_fits")) == (overtaken, [])


def test_trains_that_swap_both_ways_are_in_disorder():
    back = hourly(passes="local", passed="express")
    back["train"] += "b"
    back[["planned_at", "actual_at"]] += pd.Timedelta(days=4)
    back["service_date"] = back["planned_at"].dt.date
    lines = run(hourly(), back)
    found = lines.row("line_overtaking")
    assert (found["n_overtaken"], found["n_passed_by_slower"]) == (64, 64)
    assert not lines.rows("line_fits")


@pytest.mark.parametrize("rejoins", [True, False])
def test_a_train_on_another_track_is_overtaken_only_if_it_follows_on(rejoins):
    rows = hourly()
    rows["track"] = rows["track"].where(~rows["waits"], "siding")
    beyond = rows[rows["point"] == "B"].copy()
    beyond[["planned_at", "actual_at"]] += pd.Timedelta(minutes=2)
    beyond["point"] = beyond["waits"].map({False: "C", True: "C" if rejoins else "Branch"})
    assert len(run(rows, beyond.assign(track="1")).rows("line_fits")) == rejoins
