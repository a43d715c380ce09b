"""From the checks' counts to notes, to the streams that fail, and to the refusal of a source."""

import pandas as pd
import pyarrow as pa

from pipeline.common.errors import InputError
from pipeline.common.text import counted
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.meaning import notes
from pipeline.ingest.meaning.judging import FAILING_SHARE, Outcome
from pipeline.ingest.sync.ways import ALL, UNKNOWN
from pipeline.ingest.sync.writing import insert
from pipeline.store.connection import Connection

_NOTABLE_SHARE = 0.1
_FEWEST = 4
_OFTEN_EXACT = 0.2
_REFUSED = (("whole hours", Outcome.UNMEASURED), ("shared name", Outcome.NOT_MENDED))
"""A source in which most passages have one of these faults is set up wrongly."""

_STREAMS = """
    SELECT point, track, tracked, count(*) AS n, count(*) FILTER (NOT cancelled) AS n_ran,
           count(actual_at) AS n_measured, count(*) FILTER (actual_at = planned_at) AS n_exact
    FROM _store.passage_rows WHERE kept AND source = ? GROUP BY ALL ORDER BY ALL"""
_BACKWARDS = "SELECT count(*) FROM _store.lone_events WHERE source = ? AND kept AND doubted"
_FAULTS = """
    SELECT check_name, outcome, point, track, sum(n_passages)::BIGINT AS n,
           min((service_date, train))[1]::VARCHAR AS day, min((service_date, train))[2] AS train
    FROM _store.checks WHERE source = ? GROUP BY ALL ORDER BY n DESC, 1, 2, 3, 4"""


def weigh(con: Connection, source: PassagesSource) -> None:
    """Stores the source's notes and failing streams. Raises InputError if most of it is wrong."""
    con.execute("DELETE FROM _store.failing_streams WHERE source = ?", [source.name])
    streams = con.execute(_STREAMS, [source.name]).df()
    faults = con.execute(_FAULTS, [source.name]).df()
    faults = faults[~_is_merely_punctual(faults, streams)]
    said = []
    for kind, found in faults.groupby(["check_name", "outcome"]):
        check, outcome, *example = found.iloc[0][["check_name", "outcome", "train", "point", "day"]]
        said.append(notes.sentence(check, outcome, int(found["n"].sum()), *example))
        if kind in _REFUSED and 2 * found["n"].sum() > streams["n_ran"].sum():
            skip = f'skip_checks = ["{check}"]'
            raise InputError(f"Source {source.name!r}: {said[-1]} If the log is right, set {skip}.")
    failing = _failing(faults[faults["outcome"] == Outcome.NOT_MENDED], streams)
    if "unconnected" not in source.skip_checks:
        said += _on_directions(streams[~streams["tracked"]])
        unknown = streams[~streams["tracked"] & streams["track"].str.endswith(UNKNOWN)]
        failing += [(each.point, each.track, "unconnected") for each in unknown.itertuples()]
    [(n_backwards,)] = con.execute(_BACKWARDS, [source.name]).fetchall()
    if n_backwards:
        said.append(notes.LEAVES_FIRST.format(calls=counted(n_backwards, "call")))
    if len(streams) and not streams["n_measured"].any():
        said.append(notes.NO_MEASUREMENT)

    table = pd.DataFrame(failing, columns=["point", "track", "check_name"]).drop_duplicates()
    for check, found in table[table["check_name"] != "unconnected"].groupby("check_name"):
        stream = ", ".join(found.iloc[0][["point", "track"]])
        said.append(
            notes.FAILING.format(streams=counted(len(found), "stream"), stream=stream, check=check)
        )
    if len(table):
        insert(
            con,
            "_store.failing_streams",
            pa.table(table.reset_index(drop=True)),
            "*, ? AS source",
            source.name,
        )
    for note in said:
        con.execute("INSERT INTO _store.notes VALUES (?, NULL, ?)", [source.name, note])


def _is_merely_punctual(faults: pd.DataFrame, streams: pd.DataFrame) -> "pd.Series[bool]":
    """A day with no delay is no fault at a point where trains are often exactly on time."""
    calm = faults["check_name"] == "no delays"
    elsewhere = streams.groupby("point")[["n_measured", "n_exact"]].sum()
    elsewhere = elsewhere.sub(faults[calm].groupby("point")["n"].sum(), axis=0)
    punctual = elsewhere.index[elsewhere["n_exact"] > _OFTEN_EXACT * elsewhere["n_measured"]]
    return calm & faults["point"].isin(punctual)


def _failing(faults: pd.DataFrame, streams: pd.DataFrame) -> list[tuple[object, ...]]:
    """A fault of a passage with no track counts against all the streams of its point."""
    streams = streams.assign(n_at_point=streams.groupby("point")["n_measured"].transform("sum"))
    both = streams.merge(faults, on="point", suffixes=("", "_of_fault"))
    anywhere = both["track_of_fault"].isna()
    both["share"] = both["n_of_fault"] / both["n_at_point"].where(anywhere, both["n_measured"])
    shares = both[anywhere | (both["track_of_fault"] == both["track"])]
    total = shares.groupby(["point", "track", "tracked", "check_name"])[
        ["share", "n_of_fault"]
    ].sum()
    failing = total[(total["share"] > FAILING_SHARE) & (total["n_of_fault"] >= _FEWEST)].index
    return [(point, track, check) for point, track, _, check in failing]


def _on_directions(streams: pd.DataFrame) -> list[str]:
    """`streams` are those whose track is a direction."""
    if streams["point"].nunique() > 1 and (streams["track"] == ALL).all():
        return [notes.NO_RUNS]
    streams = streams.assign(of=streams.groupby("point")["n"].transform("sum"))
    unknown = streams[streams["track"].str.endswith(UNKNOWN)]
    notable = unknown[(unknown["n"] > _NOTABLE_SHARE * unknown["of"]) & (unknown["n"] >= _FEWEST)]
    if notable.empty:
        return []
    worst = notable.iloc[int(notable["n"].argmax())]
    points = counted(len(notable), "point")
    return [
        notes.UNKNOWN_WAY.format(points=points, point=worst["point"], n=worst["n"], of=worst["of"])
    ]
