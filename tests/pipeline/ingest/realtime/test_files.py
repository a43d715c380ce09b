"""The same made-up recording, saved in every way that people save one."""

import gzip
import io
import json
import re
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from google.protobuf.json_format import MessageToJson

from pipeline.common.errors import InputError
from pipeline.ingest.detect.grouping import groups_of
from pipeline.ingest.detect.proposal import propose
from pipeline.ingest.realtime.files import flat
from tests.support.feeds.snapshots import (
    ZERO_S,
    as_dict,
    as_json,
    as_message,
    as_protobuf,
    fates,
    measured,
    position,
    record,
    running,
    update,
    write_timetable,
)

CANCELLED = update("T2", schedule_relationship="CANCELED")
# In no order of time.
RECORDED = {
    now: [*running("T1", now, (20, 350, 640, 950)), CANCELLED]
    for now in (330, 0, 660, 30, 630, 360)
}


def each(name, write):
    return lambda: {name.format(n): write(*item) for n, item in enumerate(RECORDED.items())}


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def camel_case(*snapshot):
    return MessageToJson(as_message(*snapshot), use_integers_for_enums=True).encode("utf-8-sig")


def parquet(table):
    buffer = io.BytesIO()
    pq.write_table(table, buffer)
    return buffer.getvalue()


def flat_rows():
    return pd.DataFrame(
        {
            "fetchedAt": pd.Timestamp(ZERO_S + now, unit="s", tz="UTC"),
            "tripId": entity["trip_update"]["trip"]["trip_id"],
            "schedule_relationship": 3 if entity is CANCELLED else 0,
            "StopID": stop.get("stop_id"),
            "departure_time": stop.get("departure", {}).get("time"),
        }
        for now, entities in RECORDED.items()
        for entity in entities
        for stop in entity["trip_update"]["stop_time_update"] or [{}]
    )


def dicts():
    return [as_dict(*item) for item in RECORDED.items()]


WAYS = {
    "no ending": each("feed-{}", as_protobuf),
    "bin": each("{}.bin", as_protobuf),
    "gzipped JSON": each("{}.json.gz", lambda *item: gzip.compress(as_json(*item))),
    "camel case": each("{}.json", camel_case),
    "zip": lambda: {"day.zip": zipped(each("{}.gtfsrt", as_protobuf)())},
    "JSON Lines": lambda: {"day.jsonl": "\r\n".join(map(json.dumps, dicts()))},
    "JSON list": lambda: {"day.json": json.dumps(dicts(), indent=1)},
    "flat Parquet": lambda: {"day.parquet": parquet(pa.table(pd.concat([flat_rows()] * 2)))},
    "nested Parquet": lambda: {"day.parquet": parquet(pa.Table.from_pylist(dicts()))},
}


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_gives_the_same(project, monkeypatch, way):
    monkeypatch.setattr(flat, "_BATCH_ROWS", 7)
    for name, content in WAYS[way]().items():
        project.write(f"recording/{name}", content)
    write_timetable(project.folder / "recording/gtfs.zip")
    project.run_unconfigured("recording")
    assert fates(project, "T1") == {"A": 20, "B": 50, "C": 40}
    assert fates(project, "T2") == dict.fromkeys("ABC", "cancelled")
    shown = propose([project.folder / "recording"], project.folder, None).toml
    assert re.search(r"T1 on \S+ A \S+ \+20 s, B \S+ \+50 s, C \S+ \+40 s", shown)


def test_damaged_and_repeated_snapshots_are_counted_and_do_no_harm(project):
    record(project, RECORDED)
    whole = gzip.compress(as_protobuf(0, RECORDED[0]))
    faults = (b"", b"<html>Too many requests</html>", whole[:-20], b'{"error": "key"}', whole)
    for number, data in enumerate(faults):
        project.write(f"recording/{number}.pb.gz", data)
    project.write("recording/more.jsonl", as_json(700, [])[:-9] + b"\n" + as_json(730, []))
    project.run_unconfigured("recording")
    assert measured(project, "point") == [("A1", 20), ("B1", 350), ("C1", 640)]
    assert project.counts == (12, 6, 1, 0, 5)
    assert sorted(project.column("SELECT row_text FROM rejected_rows")) == [
        *(f"recording/{number}.pb.gz" for number in range(4)),
        "recording/more.jsonl, line 1",
    ]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\xff" * 9, "damaged: it is cut short"),
        (as_protobuf(0, [position("T1", "at", "A")]), "between two snapshots"),
    ],
    ids=["damaged", "single"],
)
def test_a_recording_with_no_passage_says_why(project, data, message):
    project.write("feed.pb", data)
    with pytest.raises(InputError, match=f"(?s)gives no passage.*{message}"):
        project.run_unconfigured("feed.pb")


def test_a_feed_serves_the_logs_that_need_one(project):
    record(project, RECORDED, "data")
    project.write("data/times.csv", "train,point,actual\nT1,B,2025-03-03 08:06\n")
    project.write(
        "data/own.tsv", "yard\ttrack\tcar\tarrived\tpulled\nY\t1\t7\t2025-03-03 08:00\t\n"
    )
    with zipfile.ZipFile(write_timetable(project.folder / "gtfs.zip")) as archive:
        archive.extractall(project.folder / "data/gtfs")
    groups = groups_of([project.folder / "data"])
    assert [(g.looks[0].recording, g.paths[0].name, g.timetable) for g in groups] == [
        (True, "[0-9]*.pb.gz", project.folder / "data/gtfs"),
        (False, "own.tsv", None),
        (False, "times.csv", project.folder / "data/gtfs"),
    ]
    assert sorted(project.run_unconfigured("data").passages("delay"), key=str)[:4] == [
        20,
        40,
        50,
        60,
    ]


def test_a_feed_alone_is_no_log(project):
    write_timetable(project.folder / "gtfs.zip")
    with pytest.raises(InputError, match=r"GTFS timetable.*Give a log"):
        project.run_unconfigured("gtfs.zip")
    with pytest.raises(InputError, match=r"GTFS timetable.*Set timetable"):
        project.run("gtfs.zip")


def test_a_log_made_from_a_feed_stays_a_log(project):
    row = {"trip_id": "1", "stop_id": "A", "timestamp": ZERO_S, "departure_delay": 60}
    row |= {"planned": "2025-03-03 08:00", "actual": "2025-03-03 08:01"}
    project.write("log.parquet", parquet(pa.Table.from_pylist([row])))
    assert project.run("log.parquet").column("SELECT read_as FROM input_files") == ["Parquet"]


def test_days_given_one_by_one_make_one_source(project):
    record(project, {now: RECORDED[now] for now in (0, 30, 330)}, "line/2025-03-03")
    record(project, {now: RECORDED[now] for now in (360, 630, 660)}, "line/2025-03-04")
    project.run_unconfigured("line/2025-03-03", "line/2025-03-04")
    assert measured(project, "source") == [("line", 20), ("line", 350), ("line", 640)]
