"""Each check finds what was planted in a simulated line, and nothing in a sound one."""

import numpy as np
import pandas as pd
import pytest

from pipeline.common.errors import InputError
from tests.pipeline.ingest.meaning.lines import (
    checks,
    csv,
    delays,
    failing,
    later,
    line,
    measured,
    runs,
)
from tests.pipeline.ingest.project import Project

RENAMED = ("shared name", "train renamed")
ORDERS = {"train": [], "time": ["planned"], "point": ["point", "planned"]}


def in_order(rows, order):
    return rows.sort_values(ORDERS[order], kind="stable") if ORDERS[order] else rows


def with_arrivals(rows, words=("in", "out"), column="x"):
    arrivals = rows.assign(planned=later(rows["planned"], -60), actual=later(rows["actual"], -45))
    both = pd.concat([arrivals.assign(**{column: words[0]}), rows.assign(**{column: words[1]})])
    return both.sort_index(kind="stable"), arrivals


def two_railways(trains=30, days=1):
    """Both use the same numbers at the same hours."""
    first = line("ABCDEF", trains, days, seed=1)
    second = line("UVWXYZ", trains, days, seed=2, offset_s=100)
    rows = pd.concat([first, second])
    truth = pd.concat([first, second.assign(train="other " + second["train"])])
    return rows, runs(truth[["train", "point", "planned"]].to_numpy())


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("without", [(), ("track",), ("track", "planned")])
def test_a_sound_log_passes_every_check(project, order, without):
    rows = in_order(line(both_ways=True, days=3), order)
    project.read(csv(rows, without), columns={"planned": ""} if "planned" in without else {})
    assert checks(project) == {}
    assert project.column("SELECT count(DISTINCT (point, track)) FROM _store.passage_log") == [12]


def test_a_vehicle_that_shuttles_all_day_is_one_train(project):
    rows = line("ABCD", trains=20, headway_s=1200, both_ways=True).assign(train="unit 7")
    assert checks(project.read(csv(rows, ["track"]))) == {}


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ("Activity", ("Ankomst", "Avgang")),
        ("x", ("aankomst", "vertrek")),
        ("x", ("ARRIVÉE", "DÉPART")),
        ("move_type", ("A", "D")),
        ("x", ("到着", "出発")),
    ],
)
def test_events_are_told_apart_in_any_column(project, column, words):
    rows = line(trains=4)
    assert measured(project.read(csv(with_arrivals(rows, words, column)[0]))) == delays(rows)
    assert project.counts == (48, 48, 0, 0, 0)


def test_a_column_of_platforms_a_and_d_is_no_event(project):
    rows = line(trains=4)
    assert measured(project.read(csv(rows.assign(x=np.resize(["A", "D"], 24))))) == delays(rows)


def test_a_pass_counts_as_either_event(project):
    calls = ["A,Originate,7:00,7:01", "B,Pass,7:05,7:07", "C,Terminate,7:10,7:13"]
    text = "\n".join(["train,point,event,planned,actual", *(f"1,{call}" for call in calls)])
    for event, expected in (("departure", [60, 120]), ("arrival", [120, 180])):
        assert project.read(text, date="2025-04-01", event=event).passages("delay") == expected


def test_arrivals_stand_in_only_on_days_with_no_departure(project):
    both, arrivals = with_arrivals(line(trains=4, days=2), ("arrival", "departure"), "event")
    first_day = both["planned"].dt.day == 4
    project.write("logs/in.csv", csv(both[both["event"] == "arrival"]))
    assert measured(project.run("logs")) == delays(arrivals)
    departures = both[(both["event"] == "departure") & first_day]
    project.write("logs/a-out.csv", csv(departures))
    expected = delays(departures) | delays(arrivals[arrivals["planned"].dt.day == 5])
    assert measured(project.run("logs")) == expected


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("points", ["A", "ABC"])
def test_two_rows_for_one_call_become_one_whatever_the_words(project, order, points):
    rows = line(points)
    both, arrivals = with_arrivals(rows)
    assert measured(project.read(csv(in_order(both, order), ["track"]))) == delays(rows)
    assert project.counts == (2 * len(rows), len(rows), 0, len(rows), 0)
    assert "several rows for one call" in project.notes
    assert measured(project.read(csv(both), event="arrival")) == delays(arrivals)


def test_a_name_that_follows_itself_at_a_single_point_fails(project):
    text = csv(line("A").assign(train="S1"))
    assert failing(project.read(text)) == {("A", "follows itself")}
    assert project.counts[1] == 30
    assert failing(project.read(text, skip_checks=["follows itself"])) == set()


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("without", [(), ("track",)])
def test_portions_that_run_coupled_are_one_train(project, order, without):
    rows = line()
    portions = rows[rows["train"] < "110"].assign(train=lambda rows: "0" + rows["train"])
    branch = portions["point"] == "A"
    portions.loc[branch, "point"] = "Branch"
    text = csv(in_order(pd.concat([rows, portions]), order), without)
    project.read(text)
    assert checks(project) == {("coupled", "left out of the fits"): 50}
    assert project.counts == (240, 240, 0, 0, 0)
    assert project.column("SELECT count(*) FROM passages WHERE status = 'coupled'") == [50]
    at_c = project.column("SELECT train FROM _store.passage_log WHERE point = 'C' ORDER BY 1")
    assert at_c == [f"0{n}" for n in range(100, 110)] + [str(n) for n in range(110, 130)]
    project.run("log.csv", skip_checks=["coupled"])
    assert project.column("SELECT count(*) FROM _store.passage_log") == [240]


def test_trains_that_are_only_planned_together_are_not_coupled(project):
    rows = line()
    behind = rows.assign(train="x" + rows["train"], actual=later(rows["actual"], 90))
    beside = rows.assign(train="y" + rows["train"], track="fast")
    crossing = rows[rows["point"] == "C"].assign(train=lambda rows: "z" + rows["train"])
    assert checks(project.read(csv(pd.concat([rows, behind, beside, crossing])))) == {}


@pytest.mark.parametrize("order", ORDERS)
def test_a_number_that_two_railways_use_is_two_trains(project, order):
    rows, truth = two_railways()
    project.read(csv(in_order(rows, order), ["track"]))
    assert runs(project.passages("train, point, planned")) == truth
    assert checks(project) == {RENAMED: len(rows)}


def test_a_line_s_name_is_parted_by_the_order_of_the_file(project):
    rows = line(both_ways=True)
    project.read(csv(rows.assign(train="S1"), ["track"]))
    truth = runs(rows[["train", "point", "planned"]].to_numpy())
    assert runs(project.passages("train, point, planned")) == truth


@pytest.mark.parametrize("order", ["time", "point"])
def test_a_line_s_name_that_cannot_be_parted(project, order):
    rows = in_order(line(both_ways=True, headway_s=170).assign(train="S1"), order)
    with pytest.raises(InputError, match=r"name of a line or an operator\. Set train"):
        project.read(csv(rows, ["track"]))
    # With their tracks, the trains keep their streams, and only their runs are lost.
    assert measured(project.read(csv(rows))) == delays(rows)
    assert len(set(project.passages("train"))) == len(rows)


@pytest.mark.parametrize("hours", [1, -1, 2, 5.5])
def test_delays_of_whole_hours(project, hours):
    rows = line(days=3)
    shifted = rows.assign(actual=later(rows["actual"], 3600 * hours))
    with pytest.raises(InputError, match="different zones"):
        project.read(csv(shifted))
    wrong_day = rows["planned"].dt.day == 5
    project.read(csv(rows.mask(wrong_day, shifted)))
    assert measured(project) == delays(rows[~wrong_day])


def test_a_few_trains_that_are_an_hour_late_stay(project):
    rows = line()
    rows["actual"] = later(rows["actual"], 3600 * (rows["train"] >= "122"))
    assert measured(project.read(csv(rows))) == delays(rows)


@pytest.mark.parametrize(("hours", "cause"), [(-9, "9 hours, so check timezone"), (24, "a day")])
def test_rejected_delays_name_their_pattern(project, hours, cause):
    rows = line()
    with pytest.raises(InputError, match=cause):
        project.read(csv(rows.assign(actual=later(rows["actual"], 3600 * hours))))


def test_a_plan_that_keeps_the_service_date_past_midnight(project):
    text = "date,train,point,planned,actual\n2025-03-04,1,A,2025-03-04 00:10,2025-03-05 00:12\n"
    assert project.read(text).passages("planned, delay") == [("2025-03-05 00:10:00", 120)]


def test_a_log_with_no_delay_at_all_fails(project):
    rows = line("AB")
    assert failing(project.read(csv(rows.assign(actual=rows["planned"])))) == {
        ("A", "no delays"),
        ("B", "no delays"),
    }


def test_a_punctual_railway_in_whole_minutes_does_not(project):
    rows = line("ABCDEFGHIJ", days=4)
    late = (rows["planned"].dt.day == 4) & (rows["train"] >= "120")
    rows["actual"] = rows["actual"].dt.floor("min").where(late, rows["planned"])
    assert measured(project.read(csv(rows))) == delays(rows)
    assert failing(project) == set()
    assert "exactly zero" not in project.notes


def test_trips_that_copy_the_timetable(project):
    rows = line()
    copies = rows["train"].isin(["103", "110", "111"])
    rows["actual"] = rows["actual"].mask(copies, rows["planned"])
    assert measured(project.read(csv(rows))) == delays(rows[~copies])
    project.read(csv(rows, ["planned"]), columns={"planned": ""})
    assert project.passages("cancelled") == copies.tolist()


def test_trips_that_keep_round_times_by_chance_are_no_copies(project):
    rows = line("ABCD", trains=150, days=10)
    rng = np.random.default_rng(0)
    lost_s = pd.Series(rng.integers(0, 8, len(rows))).groupby(rows.index // 4).cumsum()
    rows["actual"] = later(rows["planned"], lost_s + rows.index // 4 % 50)
    assert (lost_s.groupby(rows.index // 4).nunique() == 1).any()
    assert checks(project.read(csv(rows))) == {}
    assert checks(project.read(csv(rows, ["planned"]), columns={"planned": ""})) == {}


def test_a_late_train_whose_later_times_repeat_the_plan(project):
    rows = line()
    rows.loc[6, "actual"] = later(rows.loc[6, "actual"], 1500)
    rows.loc[7:9, "actual"] = rows.loc[7:9, "planned"]
    rows.loc[10:11, "actual"] = later(rows.loc[10:11, "actual"], 1500)
    assert measured(project.read(csv(rows))) == delays(rows.drop([7, 8, 9]))


def test_trains_that_never_run_early_are_no_copies(project):
    rows = line(trains=60)
    spare_s = 60 + 15 * rows.groupby("train").cumcount()
    rows["actual"] = np.maximum(later(rows["actual"], -spare_s), rows["planned"])
    assert measured(project.read(csv(rows))) == delays(rows)


@pytest.mark.parametrize(("row", "error_s"), [(8, 1500), (8, -1500), (6, 1500), (11, -1500)])
def test_one_time_that_makes_a_train_run_backwards_is_unmeasured(project, row, error_s):
    rows = line()
    rows.loc[row, "actual"] = later(rows.loc[row, "actual"], error_s)
    assert measured(project.read(csv(rows))) == delays(rows.drop(row))
    assert checks(project) == {("runs backwards", "unmeasured"): 1}


def test_a_row_whose_arrival_is_at_the_next_point_keeps_its_departure(project):
    rows = line()
    sections = rows.rename(
        columns=lambda name: name.replace("actual", "actual_dep").replace("planned", "planned_dep")
    )
    sections = sections.assign(
        planned_arr=later(rows["planned"], 200), actual_arr=later(rows["actual"], 200)
    )
    assert measured(project.read(csv(sections))) == delays(rows)


def test_points_between_which_most_trains_run_backwards_fail(project):
    rows = line()
    rows["actual"] = later(rows["actual"], -600 * (rows["point"] >= "D"))
    project.read(csv(rows))
    assert failing(project) == {("C", "runs backwards"), ("D", "runs backwards")}
    assert 'skip_checks = ["runs backwards"]' in project.notes


def test_a_train_seen_nowhere_else_goes_as_on_its_other_days(project):
    rows = line("ABC", days=2, both_ways=True)
    gaps = (rows["planned"].dt.day == 5) & (rows["point"] != "B")
    project.read(csv(rows[~gaps], ["track"]))
    at_b = "SELECT track, count(*) FROM _store.passage_log WHERE point = 'B' GROUP BY 1"
    assert dict(project.rows(at_b)) == {"to A": 30, "to C": 30}
    renumbered = rows["train"].mask(rows["planned"].dt.day == 5, "9" + rows["train"])
    project.read(csv(rows.assign(train=renumbered)[~gaps], ["track"]))
    assert dict(project.rows(at_b)) == {"to A": 15, "to C": 15, "unknown": 30}
    assert failing(project) == {("B", "unconnected")}
    assert "30 of 60" in project.notes


def test_a_row_s_own_id_as_the_train_is_noticed(project):
    rows = line()
    project.read(csv(rows.assign(train=rows.index), ["track"]))
    assert "No train is seen at two points" in project.notes


def test_mending_gives_the_same_in_any_order_of_arrival(project, laid_out):
    rows = two_railways(trains=10, days=3)[0].reset_index(drop=True)
    rows.loc[8, "actual"] = later(rows.loc[8, "actual"], 1500)
    rows["track"] = rows["track"].mask((rows["train"] == "104") & (rows["planned"].dt.day == 6))
    files = {
        "1.csv": rows[rows["point"] <= "F"],
        "2.csv": pd.concat([rows[rows["point"] > "F"], rows[:6].assign(train="099")]),
        "3.csv": with_arrivals(rows[rows["planned"].dt.day == 5])[1],
    }
    for step in ("1.csv", "3.csv", "2.csv", "-3.csv", "-2.csv", "2.csv"):
        if step[0] == "-":
            (project.folder / "logs" / step[1:]).unlink()
        else:
            project.write(f"logs/{step}", csv(files[step]))
        project.run("logs", keep_archived=False)
        first = Project(laid_out[1], project.folder).run("logs", keep_archived=False)
        assert project.stored("passages") == first.stored("passages")
        assert project.rows("FROM data_checks") == first.rows("FROM data_checks") != []
        assert (project.counts, project.notes) == (first.counts, first.notes)


def test_new_york_s_unrun_trips(project, real_logs):
    """The file marks them by a rule of its own, which also takes the shortest trips."""
    log = real_logs / "newyork" / "2025-autumn.parquet"
    settings = {"columns": {"planned": "", "service_date": "day"}, "where": "day < '2025-09-15'"}
    project.run(str(log), **settings)
    [(precision, recall)] = project.rows(
        f"""SELECT avg(ghost::INT) FILTER (cancelled), avg(cancelled::INT) FILTER (ghost)
            FROM '{log}' f JOIN _store.passage_log p USING (train, point)
            WHERE actual = listed_at"""
    )
    assert precision > 0.99
    assert recall > 0.9
