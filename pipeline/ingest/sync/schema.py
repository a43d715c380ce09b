"""What ingest stores: sources, files and their rows."""

from typing import get_args

from pipeline.ingest.kinds import KINDS, passages
from pipeline.ingest.kinds.passages.source import Check
from pipeline.ingest.meaning.judging import Outcome
from pipeline.ingest.sync import call_schema
from pipeline.store.columns import Column, column_list, count, day, flag, instant, number, text
from pipeline.store.definitions import (
    FILE_ID,
    POINT,
    RUN_ID,
    SERVICE_DATE,
    SOURCE,
    STREAM,
    Definition,
    Table,
    View,
)

_KIND = text("kind", f"One of {', '.join(KINDS)}.")
_PASSAGE_ID = count("passage_id", "Identifies the passage for as long as its row is stored.")
_PRESET = text("preset", "The publisher's format that was recognised; NULL if none.")
_FILE = text("file", "Path of the file, relative to the database's folder if it lies within it.")
_NOTE = text("note", "What was assumed or noticed, and the setting that changes it.")

_SOURCES = (
    SOURCE,
    _KIND,
    text("timezone", "Zone in which the source's times without an offset were read."),
    _PRESET,
    flag("simulated", "Whether the data is simulated rather than measured."),
    number("units", "Incidents only: how many units the log covers."),
    day("first_day", "Incidents only: first day covered, as configured or else the first event's."),
    day("last_day", "Incidents only: last day covered, as configured or else the last event's."),
)
_HAS_TIMETABLE = flag("has_timetable", "Passages only: whether the log has planned times.")
_EVENT = text("event", "Passages only: 'arrival' or 'departure', as the newest passage is.")
_LISTED_AT = instant("listed_at", "Planned time, or with no timetable the actual one; never NULL.")
_FILES = (
    SOURCE,
    _FILE,
    text("sha256", "Hash of the file's bytes."),
    count("read_in_run", "The run that read the file. Later runs found it unchanged."),
    text("read_as", "Format, encoding and separator."),
    flag("archived", "Whether the file has left its place. Its rows stay."),
    count("rows_read", "Rows of data: kept + filtered + duplicate + rejected."),
    count("rows_kept", "Rows that are used. In a log with both events, some are in calls alone."),
    count("rows_filtered", "Rows left out by `where`, by the preset, or for lack of a time."),
    count("rows_duplicate", "Rows that another row repeats or corrects."),
    count("rows_rejected", "Rows that could not be used; rejected_rows says why."),
)
_CHECK = text("check_name", f"The check: {', '.join(get_args(Check))}.")
_CHECKED = (
    SOURCE,
    SERVICE_DATE,
    POINT,
    text("track", "The track, where the log names it; else NULL."),
    _CHECK,
    text("outcome", f"What became of the passages: {'; '.join(Outcome)}."),
    count("n_passages", "How many passages had the fault."),
    text("train", "One of their trains, as the log names it."),
)
_REJECTION = (
    count("line", "Line of the file or row of the sheet, from 1; in Parquet and JSON, its number."),
    text("reason", "Why the row could not be used."),
    text("row_text", "The row as the file has it, cut at 2,000 characters."),
    text("part", "Sheet of the workbook or member of the zip file; else NULL."),
)
_PASSAGE = (_PASSAGE_ID, *passages.KIND.view.columns, _LISTED_AT)
RECORDING_PARTS = Table(
    "recording_parts",
    "The entries of _store.files that stand for a day of a GTFS-Realtime recording.",
    (
        FILE_ID,
        count("day", "Days since 1970 in UTC; NULL for the files that cannot be read."),
        number("last_s", "Unix time of the last snapshot that has been read."),
        Column("memory", "BLOB", "The trains under way at that time, as compressed JSON."),
        text("memory_sha256", "Its hash, which the next part has as its stamp."),
    ),
)
RECORDING_FILES = Table(
    "recording_files",
    "The files of each part of a recording.",
    (
        FILE_ID,
        text("file", "Path of the file."),
        text("stamp", "Size and times of the file when it was hashed."),
        text("sha256", "Hash of the file's bytes."),
        number("first_s", "Unix time of its first snapshot."),
        number("last_s", "Unix time of its last snapshot."),
        Column("days", "BIGINT[]", "The days on which it has snapshots."),
        count("n_timed", "Stops with a time, in a sample."),
        count("n_with_delay", "Those that have a delay too."),
        count("n_late", "Those whose delay is not zero."),
    ),
)
_COORDINATES_COMMENT = "Where the points lie, for the sources whose timetable is a GTFS feed."
_COORDINATES = (
    SOURCE,
    POINT,
    number("latitude", "Degrees north."),
    number("longitude", "Degrees east."),
)


DEFINITIONS: tuple[Definition, ...] = (
    Table("sources", "The sources of the newest run.", (RUN_ID, *_SOURCES, _HAS_TIMETABLE, _EVENT)),
    Table(
        "files",
        "Every file whose rows are held.",
        (
            FILE_ID,
            *_FILES,
            _KIND,
            _PRESET,
            flag("shown", "False while the configuration leaves the file out."),
            text("settings", "Digest of the settings with which it was read."),
            text("stamp", "Size and times of the file when it was hashed."),
            text("precedence", "Of two rows for one thing, that of the greater precedence wins."),
            text("date_order", "The order of day and month, where the file's own dates prove it."),
            text("borrowed_order", "That order, where it was taken from the source's other files."),
        ),
    ),
    Table("rejections", "The rows that could not be used.", (FILE_ID, *_REJECTION)),
    Table(
        "notes",
        "Notes on files. Those with no file_id are on a source, and each run writes them anew.",
        (SOURCE, FILE_ID, _NOTE),
    ),
    RECORDING_PARTS,
    RECORDING_FILES,
    Table("checks", "The faults that the checks of meaning found.", _CHECKED),
    Table(
        "mended",
        "The passages that a check has changed or left out, as they were read.",
        (
            SOURCE,
            SERVICE_DATE,
            count("row_id", "The row in _store.passage_rows."),
            text("train", "The train as the log names it."),
            instant("actual_at", "The log's actual time."),
        ),
    ),
    Table("point_coordinates", _COORDINATES_COMMENT, _COORDINATES),
    Table("failing_streams", "The streams that fail a check of meaning.", (*STREAM, _CHECK)),
    *(kind.table for kind in KINDS.values()),
    *(kind.view for kind in KINDS.values() if kind is not passages.KIND),
    # The view `passages` needs the streams' results too, and so builds on this one.
    View(
        "kept_passages",
        passages.KIND.comment,
        (*_PASSAGE, flag("coupled", "Whether another portion stands for the train here.")),
        f"""SELECT row_id, {column_list(passages.KIND.view.columns)}, listed_at, coupled IS TRUE
            FROM (SELECT * EXCLUDE (planned_at), planned_at AS listed_at,
                         CASE WHEN unplanned IS NOT TRUE THEN planned_at END AS planned_at
                  FROM _store.passage_rows WHERE kept)""",
        schema="_store",
    ),
    View(
        "passage_log",
        "The passages that are fitted: of coupled portions, only one.",
        _PASSAGE,
        f"SELECT {column_list(_PASSAGE)} FROM _store.kept_passages WHERE NOT coupled",
        schema="_store",
    ),
    *call_schema.DEFINITIONS,
    View(
        "sources",
        "The sources of the configuration.",
        (*_SOURCES, _HAS_TIMETABLE),
        # Releases that did not store has_timetable read only logs that had one.
        f"SELECT {column_list(_SOURCES)}, "
        "CASE WHEN kind = 'passages' THEN coalesce(has_timetable, true) END FROM _store.sources",
    ),
    View(
        "point_coordinates",
        _COORDINATES_COMMENT,
        _COORDINATES,
        f"SELECT {column_list(_COORDINATES)} FROM _store.point_coordinates",
    ),
    View(
        "input_files",
        "Every file whose rows are held, and what became of each of its rows.",
        (count("run_id", "The newest run."), *_FILES),
        f"SELECT (SELECT max(run_id) FROM _store.sources), {column_list(_FILES)} FROM _store.files "
        "WHERE shown ORDER BY source, precedence",
    ),
    View(
        "rejected_rows",
        "The rows that could not be used, and why.",
        (SOURCE, _FILE, *_REJECTION),
        f"SELECT source, file, {column_list(_REJECTION)} "
        "FROM _store.rejections JOIN _store.files USING (file_id) WHERE shown "
        "ORDER BY source, precedence, part, line",
    ),
    View(
        "data_checks",
        "What the checks of meaning found and did, by day and point.",
        _CHECKED,
        f"SELECT {column_list(_CHECKED)} FROM _store.checks "
        "SEMI JOIN _store.sources USING (source) ORDER BY ALL",
    ),
    View(
        "data_notes",
        "What was assumed or noticed while reading the logs.",
        (SOURCE, text("file", "The file; NULL for a note on several or on the source."), _NOTE),
        "SELECT n.source, CASE WHEN count(DISTINCT f.file) = 1 THEN min(f.file) END, n.note "
        "FROM _store.notes n LEFT JOIN _store.files f USING (file_id) "
        "WHERE coalesce(f.shown, true) GROUP BY n.source, n.note ORDER BY 1, 2, 3",
    ),
)
