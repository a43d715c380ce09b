"""The limits on GTFS feeds and on recordings."""

import gzip
import io
import json
import os
from datetime import date

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from pipeline.common.errors import InputError
from pipeline.ingest.formats import limits
from pipeline.ingest.gtfs.planned import FittedLog, plan_calls
from pipeline.ingest.gtfs.schedule import read_schedule
from tests.pipeline.ingest.gtfs.feeds import FEED, FREQUENCIES, TIMES, TRIPS, write_feed
from tests.pipeline.ingest.test_formats import as_zip

NOW = 1_751_544_000


def lines(pattern, count):
    return "".join(pattern.format(n) + "\n" for n in range(count))


FEEDS = {
    "passes midnight so often": lambda: {
        "stop_times": TIMES + lines("w1,{0}0,b,23:00:00,\nw1,{0}1,c,0:00:00,", 50)
    },
    "20,000,000 calls that the log's rows may be": lambda: {
        "trips": TRIPS + lines("r,work,t{},701", 10_000),
        "stop_times": TIMES + lines("t{},1,b,8:00:00,", 10_000),
    },
    "20,000,000 translations": lambda: {
        "stops": FEED["stops"] + lines("s{},,X,,", 15_000),
        "translations": "trans_id,translation\n" + lines("X,y{}", 15_000),
    },
    "5,000 stops are named 'X'": lambda: {
        "stops": "stop_id,stop_name\n" + lines("s{},X", 5001),
        "stop_times": TIMES + lines("w1,{0},s{0},8:00:00,", 5001),
    },
    "trip_id is .* at most 1,000 characters": lambda: {
        "trips": FEED["trips"] + "r,work," + "_" * 1001 + ",\n"
    },
    "7,000 rows of 4,905 columns": lambda: {
        "stop_times": TIMES.strip() + ",x" * 4900 + "\n" + lines("w1,{},b,8:00:00", 7000)
    },
}


@pytest.mark.parametrize("message", FEEDS)
def test_a_feed_that_would_multiply_is_refused(project, message):
    write_feed(project.folder / "gtfs.zip", **FEEDS[message]())
    log = "train,point,actual\n" + "701,Birch,2025-07-03 08:00\n" * 9000
    with pytest.raises(InputError, match=f"gtfs.zip.*{message}"):
        project.read(log, timetable="gtfs.zip")


def test_what_is_packed_within_a_feed_counts_towards_the_feeds_limit(project, monkeypatch):
    monkeypatch.setattr(limits, "ANY_RATIO_BYTES", 1000)
    twice = gzip.compress((FEED["agency"] + "\n" * 2_000_000).encode(), compresslevel=1)
    members = {f"{name}.txt": text for name, text in FEED.items()} | {"agency.txt": twice}
    with pytest.raises(InputError, match=r"gtfs.zip.*unpacks to more"):
        read_schedule(project.write("gtfs.zip", as_zip(members)), None)


def test_a_device_in_a_feeds_folder_is_not_opened(project):
    feed = write_feed(project.folder / "gtfs")
    (feed / "frequencies.txt").symlink_to(os.devnull)
    with pytest.raises(InputError, match=r"frequencies.txt\] is not a plain file"):
        read_schedule(feed, None)


def test_frequencies_are_not_written_out_to_be_simulated_if_they_give_too_many_passages(project):
    feed = write_feed(
        project.folder / "gtfs.zip",
        stop_times=TIMES + lines("w1,{},b,8:00:00,", 10_000),
        frequencies=FREQUENCIES + "w1,0:00:00,6:00:00,1,\n",
    )
    calls = pd.DataFrame({"train": ["1"], "point": ["Birch"], "track": [""], "clock_s": [0.0]})
    log = FittedLog("log", calls, [["Birch"]], "departure", day := date(2025, 7, 3))
    with pytest.raises(InputError, match=r"gtfs.zip gives more than .* passages to simulate"):
        plan_calls(read_schedule(feed, None), log, day, "--date", only_one=True)


def message(n_trips=1, n_stops=1, time_s=NOW):
    stops = [{"stop_sequence": n, "departure": {"time": NOW + n}} for n in range(n_stops)]
    updates = [{"trip": {"trip_id": f"t{n}"}, "stop_time_update": stops} for n in range(n_trips)]
    return {
        "header": {"gtfs_realtime_version": "2.0", "timestamp": time_s},
        "entity": [{"id": "1", "trip_update": update} for update in updates],
    }


def as_protobuf(feed):
    return FeedMessage(**feed).SerializeToString()


def as_parquet(feed):
    rows = [
        {"feed_timestamp": NOW, "trip_id": update["trip"]["trip_id"], **stop}
        for update in (entity["trip_update"] for entity in feed["entity"])
        for stop in update["stop_time_update"]
    ]
    pq.write_table(pa.Table.from_pylist(rows), file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("save", [as_protobuf, json.dumps, as_parquet])
@pytest.mark.parametrize(("size", "cause"), [((11, 1), "10 entities"), ((1, 2001), "2,000 stops")])
def test_a_snapshot_with_absurd_numbers_is_rejected(project, monkeypatch, save, size, cause):
    monkeypatch.setattr(limits, "SNAPSHOT_ENTITIES", 10)
    with pytest.raises(InputError, match=f"more than the limit of {cause}"):
        project.read(save(message(*size)))


def long_names():
    trips = pa.DictionaryArray.from_arrays([0] * 20_000, ["y" * 200_000])
    columns = {name: [NOW] * len(trips) for name in ("feed_timestamp", "stop_id", "arrival_time")}
    pq.write_table(pa.table(columns | {"trip_id": trips}), file := io.BytesIO(), store_schema=False)
    return file.getvalue()


RECORDINGS = {
    "repeats itself": lambda: as_protobuf(message()) + b"\x12\x00" * 20_000_000,
    "more objects than the limit": lambda: json.dumps(message())[:-2] + ",{}" * 2_000_000,
    "unpacks to more than": long_names,
    "a snapshot has more than the limit of 10 rows": lambda: as_parquet(message(1, 11)),
    "log.csv has snapshots of more than the limit of 3 days": lambda: "\n".join(
        json.dumps(message(time_s=NOW + 86_400 * day)) for day in range(4)
    ),
}


@pytest.mark.parametrize("cause", RECORDINGS)
def test_a_recording_that_would_outgrow_its_files_is_refused(project, monkeypatch, cause):
    monkeypatch.setattr(limits, "SNAPSHOT_ROWS", 10)
    monkeypatch.setattr(limits, "RECORDING_FILE_DAYS", 3)
    with pytest.raises(InputError, match=cause):
        project.read(RECORDINGS[cause]())
