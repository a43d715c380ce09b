"""The timetables that are simulated."""

import tomllib
from datetime import date, datetime, time, timedelta
from pathlib import Path

import pandas as pd
import pytest

from pipeline.common.errors import InputError
from pipeline.common.local_time import to_date
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.planned_trains import Choice, read_planned_trains
from tests.pipeline.ingest.meaning.lines import csv, line
from tests.pipeline.ingest.meaning.test_checks import two_railways, with_arrivals
from tests.support import brussels

ZONE, DAY = "Europe/Brussels", date(2026, 1, 5)
PLAN = "service_date,train,point,track,planned\n"
LOG = "service_date,train,point,track,planned,actual\n"
ONE = PLAN + "2025-04-01,701,A,1,07:15\n"
OWN = {
    "columns": {"service_date": "Tag", "train": "Nr", "planned": "P", "actual": "I", "track": "G"},
    "computed": {"point": "upper(Ort)"},
    "where": "Art <> 'bus'",
    "time_format": "hhmm",
    "day_starts": "03:00",
}
UNPLANNED = {"columns": {"planned": ""}}


@pytest.fixture
def read(tmp_path):
    """Reads texts as files, a dict of them by name, a DataFrame or a list of paths."""

    def read(given, *, replay=False, zone=ZONE, day=None, **settings):
        given = {"trains.csv": given} if isinstance(given, str | bytes) else given
        if isinstance(given, dict):
            for name, text in given.items():
                (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
            given = [tmp_path / name for name in given]
        source = PassagesSource(**{"name": "log", "path": "gone", **settings})
        return read_planned_trains(given, source, zone, DAY, Choice(None, day), replay=replay)

    return read


def clocks(trains, column="planned_s"):
    times = pd.to_datetime(trains.calls[column], unit="s", utc=True).dt.tz_convert(ZONE)
    return times.dt.strftime("%m-%d %H:%M").fillna("").tolist()


def said(trains):
    return "\n".join(trains.notes)


def assert_as_stored(trains, project):
    stored = project.con.execute(
        """SELECT (service_date - DATE '1970-01-01')::BIGINT AS day, train, point,
                  CASE WHEN tracked THEN track ELSE '' END AS track,
                  CASE WHEN NOT unplanned THEN epoch(planned_at) END AS planned_s,
                  epoch(actual_at) AS actual_s, cancelled
           FROM _store.passage_rows WHERE kept AND coupled IS NULL ORDER BY row_id"""
    ).df()
    pd.testing.assert_frame_equal(trains.calls, stored, rtol=0, atol=1e-5)


def test_a_timetable_in_standard_columns(read):
    trains = read(PLAN + "2025-04-01, ７０１ ,A,,07:15\n2025-04-01,0702,B,1.0,07:10\n")
    assert trains.calls.drop(columns=["planned_s", "actual_s"]).to_numpy().tolist() == [
        [20179, "701", "A", "", False],
        [20179, "0702", "B", "1", False],
    ]
    assert clocks(trains) == ["04-01 07:15", "04-01 07:10"]
    assert trains.calls["actual_s"].isna().all() and not trains.notes


def test_the_layout_is_chosen_for_each_file(read):
    own = "Tag,Nr,Ort,G,Art,P\n2025-04-01,1,a,1,ic,10\n2025-04-01,2,a,1,bus,715\n"
    trains = read({"own.csv": own, "standard.csv": ONE}, **OWN)
    assert clocks(trains) == ["04-02 00:10", "04-01 07:15"]
    assert trains.calls["point"].tolist() == ["A", "A"]
    assert "event: 1 row." in said(trains) and "no column 'Art'" in said(trains)


def test_a_file_in_neither_layout_is_told_what_it_lacks(read):
    with pytest.raises(InputError, match=r"no column 'P' for planned.*train, point, planned\."):
        read("Tag,Nr,Ort,Art\n2025-04-01,1,a,ic\n", **OWN)


def test_the_source_s_layout_may_lack_the_date_and_track(read):
    trains = read("Nr,Ort,Art,P\n1,a,ic,715\n", **OWN)
    assert clocks(trains) == ["01-05 07:15"] and "'G' for track" in said(trains)


@pytest.mark.parametrize("more", ["actual_at,delay_s,status", "mean_delay_s,p10,p90"])
def test_what_knockon_wrote_is_not_computed_again(read, more):
    text = f"service_date,train,point,track,planned_at,{more}\n"
    text += "2025-04-01,1,A,T1,2025-04-01 05:15:00+00,,,cancelled\n"
    trains = read(text, computed={"track": "'T' || track"}, time_format="%d.%m.%Y %H:%M")
    assert trains.calls["track"].tolist() == ["T1"] and clocks(trains) == ["04-01 07:15"]
    assert trains.calls["cancelled"].tolist() == ["status" in more]


@pytest.mark.parametrize(
    "settings",
    [{"encoding": "cp1252"}, {"separator": ";"}, {"time_format": "%H.%M"}, {"preset": "infrabel"}],
)
def test_settings_for_the_log_do_not_garble_another_file(read, settings):
    trains = read(ONE.replace(",A,", ",Liège,"), **settings)
    assert trains.calls["point"].tolist() == ["Liège"] and clocks(trains) == ["04-01 07:15"]


def test_settings_for_opening_the_log_hold_for_a_file_like_it(read):
    text = ONE.replace(",A,", ",Łódź,").replace(",", "!").encode("cp1250")
    assert read(text, encoding="cp1250", separator="!").calls["point"].tolist() == ["Łódź"]


def test_a_preset_is_recognised_without_its_actual_times(read):
    text = "service_date,trip_id,parent_station,stop_id,route_id,scheduled_arrival_time\n"
    trains = read(text + "20250401,7,place-a,70061,Red,26100\n")
    assert trains.calls["point"].tolist() == ["place-a"] and clocks(trains) == ["04-01 07:15"]


def test_a_bad_actual_time_loses_no_passage(read):
    actuals = ("07:16", "soon", "2025-04-03 07:15")
    text = LOG + "".join(f"2025-04-01,{n},A,1,07:15,{a}\n" for n, a in enumerate(actuals))
    text += "2025-04-01,9,A,1,never,07:15\n"
    planned, replayed = read(text), read(text, replay=True)
    assert clocks(planned, "actual_s") == ["", "", ""] and len(planned.notes) == 1
    assert clocks(replayed, "actual_s") == ["04-01 07:16", "", ""]
    assert "Kept with no actual time (actual is not a time): 1 row" in said(replayed)
    assert "Rejected (planned is not a time): 1 row" in said(replayed)
    assert "line 5: '2025-04-01,9,A,1,never,07:15'" in said(replayed)


def test_a_source_with_no_timetable(read):
    log = "train,point,time\n1,A,2025-04-01 07:16\n"
    trains = read(log, replay=True, **UNPLANNED)
    assert (clocks(trains), clocks(trains, "actual_s")) == ([""], ["04-01 07:16"])
    assert clocks(read(ONE, **UNPLANNED)) == ["04-01 07:15"]
    export = "train,point,planned_at,actual_at\n1,A,,2025-04-01 07:16\n"
    assert read(export, replay=True, **UNPLANNED).calls.equals(trains.calls)
    for text in (log, export):
        with pytest.raises(InputError, match="use --replay"):
            read(text, **UNPLANNED)


def test_a_field_sheet_is_joined_to_its_timetable(read, project):
    timetable = project.write("plan.csv", "train,Outer,Home\n701,7:30:00,7:31:00\n")
    sheet = "date,train,Outer,Home\n2025-04-01,701,7:31:10,7:32:05\n"
    project.read(sheet, timetable="plan.csv", timezone=ZONE)
    assert_as_stored(read(sheet, replay=True, timetable=timetable), project)
    assert clocks(read([timetable], timetable=timetable)) == ["01-05 07:30", "01-05 07:31"]
    own = read(LOG + "2025-04-01,701,Home,1,08:00,08:01\n", replay=True, timetable=timetable)
    assert clocks(own) == ["04-01 08:00"]
    with pytest.raises(InputError, match="use --replay"):
        read(sheet, timetable=timetable)
    with pytest.raises(InputError, match=r"gone\.csv cannot be read"):
        read(sheet, replay=True, timetable=timetable.with_name("gone.csv"))


def test_a_daily_timetable_falls_on_the_default_day(read):
    text = "train,point,planned\n1,A,07:15:00\n2,A,25:10:00\n"
    trains = read(text, date=date(2020, 1, 1))
    assert clocks(trains) == ["01-05 07:15", "01-06 01:10"] and "2026-01-05" in said(trains)
    assert set(map(to_date, trains.calls["day"])) == {DAY}
    assert clocks(read({"2025-04-01.csv": text}))[0] == "04-01 07:15"


def test_day_and_month_are_never_guessed(read):
    unclear, clear = (PLAN + f"{day},1,A,1,07:15\n" for day in ("03/04/2025", "13/04/2025"))
    assert clocks(read({"a.csv": unclear, "b.csv": clear})) == ["04-03 07:15", "04-13 07:15"]
    assert clocks(read(unclear, date_order="mdy")) == ["03-04 07:15"]
    with pytest.raises(InputError, match="ambiguous"):
        read(unclear)


def test_repeats_are_settled_as_in_ingest(read, project):
    header = "train,point,planned,track,actual,cancelled,episode\n"
    rows = {
        "day2.csv": ["1,07:16,,", "1,,,", "2,,yes,", "3,07:16,,a", "3,07:17,,b", "3,07:18,,"],
        "day10.csv": ["2,07:18,,", "3,07:19,,c", "1,,,"],
    }
    for name, lines in rows.items():
        cells = (f"{line[0]},A,2025-04-01 07:15,{n},{line[2:]}\n" for n, line in enumerate(lines))
        project.write(f"logs/{name}", header + "".join(cells))
    project.run("logs", timezone=ZONE)
    trains = read([project.folder / "logs"], replay=True)
    assert_as_stored(trains, project)
    assert "time: 4 rows" in said(trains)
    planned = read([project.folder / "logs" / "*.csv"])
    assert planned.calls.equals(trains.calls.assign(actual_s=float("nan")))


@pytest.mark.parametrize(
    ("given", "settings", "message"),
    [
        ([Path("nowhere.csv")], {}, "does not exist"),
        ([], {}, "No timetable"),
        ("", {}, "has no rows"),
        (PLAN, {}, "has no rows"),
        (PLAN + "2025-04-01,1,A,1,never\n", {}, "no usable row"),
        (ONE, {"where": "train = 'x'"}, "no usable row.*Filtered out"),
        (ONE, {"replay": True}, "nothing to replay"),
        (pd.DataFrame(), {}, "^the DataFrame has no rows"),
        (pd.DataFrame({"train": [1]}), {}, "^the DataFrame: there is no column for point, planned"),
    ],
)
def test_input_with_nothing_to_simulate(read, given, settings, message):
    with pytest.raises(InputError, match=message):
        read(given, **settings)


NAIVE = pd.to_datetime(["2025-04-01 07:15", "2025-04-01 07:20"])


@pytest.mark.parametrize(
    "columns",
    [
        {},
        {"planned": NAIVE.tz_localize(ZONE).tz_convert("Asia/Tokyo")},
        {"planned": ["07:15", time(7, 20)], "service_date": NAIVE.normalize().tz_localize(ZONE)},
        {"planned": pd.to_timedelta(["07:15:00", "07:20:00"])},
        {"planned": [timedelta(hours=7, minutes=15), "7:20"]},
        {"planned": [datetime(2025, 4, 1, 7, 15), pd.Timestamp("2025-04-01 05:20Z")]},
        {"train": [701.0, "702"], "track": [1, None]},
        {"train": pd.Categorical([701, 702]), "track": pd.Categorical(["1", None])},
        {"train": [701.0, 702.0], "track": pd.array([1, None], "Int64"), 0: [[1], {"a": 1j}]},
    ],
)
def test_a_data_frame(read, columns):
    usual = {"service_date": date(2025, 4, 1), "train": [701, 702], "point": "A", "planned": NAIVE}
    frame = pd.DataFrame(usual | {"track": ["1", ""]} | columns).set_axis([7, 7])
    expected = read(ONE + "2025-04-01,702,A,,07:20\n").calls
    assert read(frame).calls.equals(expected)
    assert read(frame.set_index("point"), where="train LIKE '7%'").calls.equals(expected)


@pytest.mark.parametrize("words", [("Arrive", "Depart"), ("x1", "x2")])
def test_a_timetable_goes_through_the_checks_of_meaning(read, project, words):
    rows, truth = two_railways()
    both = csv(with_arrivals(rows, words, "event" if words[0] == "Arrive" else "x")[0])
    trains = read(both, replay=True)
    assert_as_stored(trains, project.read(both, timezone=ZONE))
    assert (len(trains.calls), trains.calls["train"].nunique()) == (len(rows), len(truth))
    assert "They are parted" in said(trains)
    plan = read(csv(with_arrivals(line(), words)[0], ["actual"]))
    assert clocks(plan) == line()["planned"].dt.strftime("%m-%d %H:%M").tolist()


def test_brussels_is_read_as_ingest_stores_it(read, project, real_logs):
    path = real_logs / "brussels" / "202506.parquet"
    [settings] = tomllib.loads(brussels.configuration(real_logs))["passages"]
    project.run_tables({"timezone": ZONE, "passages": [settings | {"path": str(path)}]})
    trains = read([path], replay=True, **settings)
    assert_as_stored(trains, project)
    frame = pd.read_parquet(path).drop(columns=["REAL_DEPARTURE", "REAL_ARRIVAL"])
    for source in (settings, {}):
        assert read(frame, **source).calls.equals(trains.calls.assign(actual_s=float("nan")))


@pytest.mark.parametrize(
    ("path", "zone", "settings"),
    [
        ("boston", "America/New_York", {}),
        ("stuttgart/251013_0*.csv", "Europe/Berlin", {}),
        ("finland", "Europe/Helsinki", {}),
        (
            "newyork",
            "America/New_York",
            {
                "where": "NOT ghost AND left(point, 2) = '27'",
                "columns": {"planned": "", "service_date": "day"},
                "computed": {"track": "direction || route"},
            },
        ),
    ],
)
def test_real_logs_are_replayed_as_stored(read, project, real_logs, path, zone, settings):
    lenient = {"max_delay_s": 1e9, "max_early_s": 1e9, **settings}
    project.run(str(real_logs / path), timezone=zone, **lenient)
    assert_as_stored(read([real_logs / path], replay=True, zone=zone, **lenient), project)
