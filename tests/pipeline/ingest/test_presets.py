"""The rows here are made up, in each publisher's format."""

import json

import duckdb
import pytest

from pipeline.ingest.sync.syncing import ingest
from pipeline.run.configuration import load_config
from tests.support import brussels

INFRABEL = """\
DATDEP,TRAIN_NO,RELATION,PTCAR_LG_NM_NL,LINE_NO_DEP,LINE_NO_ARR,REAL_TIME_ARR,REAL_TIME_DEP,\
PLANNED_TIME_ARR,PLANNED_TIME_DEP,PLANNED_DATE_ARR,PLANNED_DATE_DEP,REAL_DATE_ARR,REAL_DATE_DEP
07JAN2025,11,IC 01,A,50,,,0:05:00,,23:55:00,,07JAN2025,,08JAN2025
07JAN2025,11,IC 01,B,,50A,0:31:00,,0:20:00,,08JAN2025,,08JAN2025,
"""
IST_DATEN = """\
BETRIEBSTAG;FAHRT_BEZEICHNER;PRODUKT_ID;VERKEHRSMITTEL_TEXT;FAELLT_AUS_TF;HALTESTELLEN_NAME;\
ANKUNFTSZEIT;AN_PROGNOSE;AN_PROGNOSE_STATUS;ABFAHRTSZEIT;AB_PROGNOSE;AB_PROGNOSE_STATUS
07.01.2025;85:1;Zug;IC;false;A;;;PROGNOSE;07.01.2025 08:00;07.01.2025 08:00:40;REAL
07.01.2025;85:1;Zug;IC;false;B;07.01.2025 08:10;07.01.2025 08:11:00;REAL;\
07.01.2025 08:12;07.01.2025 08:12:00;GESCHAETZT
07.01.2025;85:2;Zug;S;true;A;;;PROGNOSE;07.01.2025 08:05;;UNBEKANNT
07.01.2025;85:3;Bus;B;false;A;;;PROGNOSE;07.01.2025 08:05;07.01.2025 08:05:00;REAL
"""
STOP = {"stationShortCode": "A", "type": "DEPARTURE", "scheduledTime": "2025-01-07T08:00:00.000Z"}
DIGITRAFFIC = json.dumps(
    [
        {
            "trainNumber": 1,
            "departureDate": "2025-01-07",
            "cancelled": False,
            "timeTableRows": [
                STOP | {"cancelled": False, "actualTime": "2025-01-07T08:00:20.000Z"},
                STOP | {"type": "ARRIVAL", "stationShortCode": "B", "cancelled": True},
                STOP | {"stationShortCode": "C", "liveEstimateTime": "2025-01-07T08:00:00.000Z"},
            ],
        }
    ]
)
# On 10 March 2024 New York's clocks went forward, so the GTFS day began at 23:00 on the 9th.
LAMP = """\
service_date,trip_id,route_id,stop_id,parent_station,stop_timestamp,dwell_time_seconds,\
scheduled_arrival_time,scheduled_departure_time
20240310,1,Red,70,A,1710072030,50,28800,28860
20240310,ADDED-1,Red,70,A,1710072030,50,28800,28860
"""
TIDES = """\
service_date,trip_id_performed,stop_id,schedule_arrival_time,schedule_departure_time,\
actual_arrival_time,actual_departure_time,schedule_relationship
2025-01-07,t,A,2025-01-07T08:00:00Z,2025-01-07T08:01:00Z,2025-01-07T08:00:10Z,NA,Scheduled
2025-01-07,t,B,2025-01-07T08:05:00Z,2025-01-07T08:06:00Z,NA,NA,Skipped
"""
BAHN = """\
train_number,station_name,planned_arrival,planned_departure,changed_arrival,changed_departure,\
departure_status,departure_delay_m
1,A,,2501070800,,2501070802,,2
1,B,2501070805,2501070806,2501070808,,,0
1,C,,2501070810,,2501070810,c,0
"""
CASES = {
    "infrabel": (INFRABEL, "2025-01-07 22:55:00", [600], [660]),
    "ist-daten": (IST_DATEN, "2025-01-07 07:00:00", [40, None, "cancelled"], [60]),
    "digitraffic": (DIGITRAFFIC, "2025-01-07 08:00:00", [20, None], ["cancelled"]),
    "mbta-lamp": (LAMP, "2024-03-10 12:01:00", [20], [30]),
    "tides": (TIDES, "2025-01-07 08:01:00", [None, "cancelled"], [10, "cancelled"]),
    "deutsche-bahn": (BAHN, "2025-01-07 07:00:00", [120, None, "cancelled"], [180]),
}


@pytest.mark.parametrize("name", CASES)
def test_a_preset_is_recognised_and_gives_both_events(project, name):
    text, first_departure, departures, arrivals = CASES[name]
    for event, expected in (("arrival", arrivals), ("departure", departures)):
        rows = project.read(text, event=event).passages("delay, cancelled")
        assert ["cancelled" if cancelled else delay for delay, cancelled in rows] == expected
        assert project.rejected == []
    assert project.passages("planned")[0] == first_departure
    assert project.column("SELECT preset FROM sources") == [name]


def test_brussels(project, real_logs):
    as_logged = brussels.configuration(real_logs, ["runs backwards", "unrun copies"])
    config = load_config(project.write("knockon.toml", as_logged))
    ingest(project.con, config, 1, project.folder)
    assert project.counts == (664_049, 336_936, 327_113, 0, 0)
    streams = project.rows(
        """SELECT point, track, count(*), sum(epoch(actual_at - planned_at))
           FROM _store.passage_log GROUP BY ALL ORDER BY ALL"""
    )
    assert len(streams) == 55
    assert streams == [
        (*key, len(traffic.delay_s), traffic.delay_s.sum())
        for key, traffic in sorted(brussels.streams(real_logs).items())
    ]


def test_stuttgart_agrees_with_its_own_delay_column(project, real_logs):
    # Its delay column also counts the few departures that lie before their own arrival.
    project.run(str(real_logs / "stuttgart"), skip_checks=["runs backwards"])
    expected = duckdb.execute(
        """SELECT count(*), count(*) FILTER (departure_status = 'c'),
                  sum(departure_delay_m::DOUBLE * 60) FILTER (departure_status IS DISTINCT FROM 'c')
           FROM (FROM read_csv(?, all_varchar = true, filename = true)
                 WHERE planned_departure IS NOT NULL
                 QUALIFY filename = max(filename) OVER (PARTITION BY ID))""",
        [str(real_logs / "stuttgart" / "*.csv")],
    ).fetchall()
    found = "count(*), count(*) FILTER (cancelled), sum(epoch(actual_at - planned_at))"
    assert project.rows(f"SELECT {found} FROM _store.kept_passages") == expected
    assert project.counts[0] == 70_418


def test_the_other_real_logs_need_no_configuration(project, real_logs):
    project.run_unconfigured(*(real_logs / name for name in ("boston", "finland", "incidents")))
    assert project.rows("SELECT source, rows_read FROM input_files WHERE source < 'g'") == [
        ("boston", 44_198),
        ("disruptions", 5_168),
        ("finland", 134),
    ]
    assert project.rows("SELECT source, count(*) FROM incidents GROUP BY 1 ORDER BY 1") == [
        ("disruptions", 5_168),
        ("infrabel-incidents", 738),
        ("ttc-subway-delay-data", 19_222),
    ]
