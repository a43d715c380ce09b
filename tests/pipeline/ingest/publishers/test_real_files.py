"""Real exports with no configuration, each against a plain calculation from the same file."""

import gzip
import json
from collections import Counter

import duckdb
import pandas as pd
import pytest

PASSAGES = "train, point, epoch(planned_at), round(delay, 3), cancelled"


def differences(found, expected):
    """A few of the rows that are only found, and of those that are only expected."""
    found, expected = Counter(found), Counter(expected)
    return [*(found - expected)][:10] + [*(expected - found)][:10]


def query(sql, path):
    return duckdb.execute(sql, [str(path)]).fetchall()


def test_darwin(project, real_logs):
    path = real_logs / "exports/darwin.csv.gz"
    rows = pd.read_csv(path, dtype=str)

    def clock(texts):
        return pd.to_timedelta(texts.where(texts.str.len() != 5, texts + ":00"))

    day = pd.Timedelta(days=1)
    planned = clock(rows["wtd"].fillna(rows["wtp"]))
    delay = (clock(rows["dep_at"].fillna(rows["pass_at"])) - planned + day / 2) % day - day / 2
    dwell = (clock(rows["dep_at"]) - clock(rows["arr_at"]) + day / 2) % day - day / 2
    delay = delay.mask(dwell < pd.Timedelta(minutes=-1))  # one train leaves before it arrives
    origin = planned.groupby(rows["rid"]).transform("first")
    wall = pd.to_datetime(rows["rid"].str[:8]) + origin + (planned - origin) % day
    reported = rows.filter(regex="_(at|et)$").notna().any(axis=1)
    expected = pd.DataFrame(
        {
            "train": rows["rid"],
            "point": rows["tpl"],
            "planned": (wall - pd.Timestamp("1970-01-01 01:00")).dt.total_seconds(),  # summer time
            "delay": delay.dt.total_seconds().astype(object).where(delay.notna(), None),
            "cancelled": rows["cr_code"].notna() & ~reported,
        }
    )[planned.notna()]
    project.run_unconfigured(path)
    assert not differences(project.passages(PASSAGES), expected.itertuples(index=False, name=None))
    assert project.counts == (30_337, 30_337, 0, 0, 0)


def test_deutsche_bahn_monthly_agrees_with_its_own_delay_column(project, real_logs):
    path = real_logs / "exports/deutsche-bahn-monthly.parquet"
    # A departure that lies before its own arrival is no measurement.
    expected = query(
        """SELECT id[:-length(train_line_station_num::VARCHAR) - 2], xml_station_name,
                  epoch(departure_planned_time) - 7200,
                  CASE WHEN NOT is_canceled AND (date_diff('minute', departure_change_time,
                      arrival_change_time) > 1) IS NOT TRUE THEN delay_in_min * 60::DOUBLE END,
                  is_canceled
           FROM read_parquet(?) WHERE departure_planned_time IS NOT NULL AND train_type <> 'Bus'""",
        path,
    )
    assert not differences(project.run_unconfigured(path).passages(PASSAGES), expected)
    [(n_buses,)] = query("SELECT count(*) FROM read_parquet(?) WHERE train_type = 'Bus'", path)
    assert project.counts == (2_000, 2_000 - n_buses, n_buses, 0, 0)


def test_digitraffic_from_graphql(project, real_logs):
    path = real_logs / "exports/digitraffic.json.gz"
    expected = []
    for train in json.loads(gzip.decompress(path.read_bytes())):
        for row in (row for row in train["timeTableRows"] if row["type"] == "DEPARTURE"):
            planned, actual = (pd.Timestamp(row[name]) for name in ("scheduledTime", "actualTime"))
            delay = None if actual is pd.NaT else (actual - planned).total_seconds()
            call = (str(train["trainNumber"]), row["station"]["shortCode"], planned.timestamp())
            expected.append((*call, delay, row["cancelled"]))
    assert not differences(project.run_unconfigured(path).passages(PASSAGES), expected)
    assert project.counts == (2_384, 2_384, 0, 0, 0)


def test_swedish_arrivals(project, real_logs):
    path = real_logs / "sweden/arrivals.parquet"
    expected = query(
        """WITH trains AS (FROM read_parquet(?) WHERE OperationalTrainNumber IS NOT NULL)
           SELECT DISTINCT coalesce(AdvertisedTrainIdent, OperationalTrainNumber),
                  LocationSignature, epoch(AdvertisedTimeAtLocation::TIMESTAMPTZ) AS planned,
                  round(CASE WHEN NOT Canceled
                      THEN epoch(TimeAtLocationWithSeconds::TIMESTAMPTZ) - planned END, 3), Canceled
           FROM trains t WHERE Advertised OR NOT EXISTS (
               FROM trains o WHERE o.Advertised AND o.LocationSignature = t.LocationSignature
                   AND o.OperationalTrainNumber = t.OperationalTrainNumber
                   AND o.AdvertisedTimeAtLocation = t.AdvertisedTimeAtLocation)""",
        path,
    )
    rows = project.run_unconfigured(path).passages(PASSAGES)
    # The checks of meaning may number the parts of a run, and distrust a time that runs backwards.
    found = {(train.partition(" ")[0], *row[:2]): row[2:] for train, *row in rows}
    unlike = [found[row[:3]] for row in expected if found[row[:3]] != list(row[3:])]
    assert len(unlike) <= 5
    assert all(row == [None, False] for row in unlike)
    assert project.counts == (71_136, len(expected), 1_052, 59, 0)


def test_berth_events(project, real_logs):
    path = real_logs / "berths/berth_events_groups.csv.gz"
    expected = query("SELECT train_id::VARCHAR, signal, epoch_ms(t_enters) FROM read_csv(?)", path)
    found = project.run_unconfigured(path).passages("train, point, epoch_ms(actual_at)")
    assert not differences(found, expected)
    assert len(set(project.passages("point, track"))) == 8


def test_bostons_blue_line_leaves_its_termini_on_time(project, real_logs):
    [path] = (real_logs / "boston").iterdir()
    rows = pd.read_parquet(path).query("route_id == 'Blue' and not trip_id.str.contains('-')")
    trips = rows.sort_values("stop_sequence").groupby("trip_id")
    origins, seconds = (trips.nth(n).set_index("trip_id") for n in (0, 1))
    midnight = pd.Timestamp("2024-02-07", tz="America/New_York").timestamp()
    expected = (seconds["move_timestamp"] - midnight - origins["scheduled_departure_time"]).dropna()
    project.run(str(path), event="departure", where="route_id = 'Blue' AND stop_sequence = 1")
    found = {train: delay for train, delay in project.passages("train, delay") if delay is not None}
    assert found == pytest.approx(expected.to_dict())
    assert len(found) > 300
    assert abs(expected.median()) < 30
