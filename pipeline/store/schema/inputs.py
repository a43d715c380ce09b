"""What ingest stores: sources, files and their rows."""

from pipeline.store.schema.definitions import (
    RUN_ID,
    SERVICE_DATE,
    SOURCE,
    STREAM,
    TRAIN,
    Column,
    Definition,
    Table,
    View,
    count,
    day,
    flag,
    instant,
    number,
    text,
)

_KIND = text("kind", "passages, yard_cars, yard_surveys, inspections or incidents.")
_PRESET = text("preset", "The publisher's format that was recognised; NULL if none.")
_FILE_ID = count("file_id", "One reading of one file, in _store.files.")
_FILE = text("file", "Path of the file, relative to the database's folder if it lies within it.")
_NOTE = text("note", "What was assumed or noticed, and the setting that changes it.")
_YARD = text("yard", "Name of the yard.")
_YARD_TRACK = text("track", "Classification track.")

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
_FILES = (
    SOURCE,
    _FILE,
    text("sha256", "Hash of the file's bytes."),
    count("read_in_run", "The run that read the file. Later runs found it unchanged."),
    text("read_as", "Format, encoding and separator."),
    flag("archived", "Whether the file has left its place. Its rows stay."),
    count("rows_read", "Rows of data: kept + filtered + duplicate + rejected."),
    count("rows_kept", "Rows that are used."),
    count("rows_filtered", "Rows left out by `where`, by the preset, or for lack of the event."),
    count("rows_duplicate", "Rows that another row repeats or corrects."),
    count("rows_rejected", "Rows that could not be used; rejected_rows says why."),
)
_REJECTION = (
    count("line", "Line of the file or row of the sheet, from 1; in Parquet and JSON, its number."),
    text("reason", "Why the row could not be used."),
    text("row_text", "The row as the file has it, cut at 2,000 characters."),
    text("part", "Sheet of the workbook or member of the zip file; else NULL."),
)

PASSAGE_LOG_COLUMNS = (
    count("passage_id", "Identifies the passage for as long as its row is stored."),
    SOURCE,
    SERVICE_DATE,
    TRAIN,
    *STREAM[1:],
    text("class", "Train class, where the log has one."),
    instant("planned_at", "Planned time."),
    instant("actual_at", "Measured time; NULL where there is no measurement."),
    flag("cancelled", "Whether the train was cancelled here; never NULL."),
    text("episode_label", "The log's own episode label, if any."),
)
_YARD_CARS = (
    SOURCE,
    _YARD,
    _YARD_TRACK,
    text("car", "Car number, as text."),
    instant("arrived_at", "When the car came onto the track."),
    instant("pulled_at", "When it was pulled; NULL while it still stands."),
)
_YARD_SURVEYS = (
    SOURCE,
    _YARD,
    _YARD_TRACK,
    day("date", "Day of the survey, where the log has one."),
    number("mean_cars", "Mean number of cars standing."),
    number("cars_per_day", "Cars handled in a day."),
    number("pulls_per_day", "Pulls in a day."),
    number("peak_cars", "Most cars standing at once, where the log has it."),
)
_INSPECTIONS = (
    SOURCE,
    text("unit", "The unit that was checked."),
    text("kind", "Kind of unit or of check; NULL where the log has none."),
    instant("checked_at", "When it was checked."),
    flag("failed", "Whether the check found it failed."),
)
_INCIDENTS = (
    SOURCE,
    text("kind", "Kind or cause of the event; NULL where the log has none."),
    instant("occurred_at", "When it began; local midnight where the log has only dates."),
    number("duration_min", "How long it lasted, where the log says."),
)

_ROW = (
    count("row_id", "file_id times 2^32, plus the row's place in the file."),
    _FILE_ID,
    flag("kept", "False where another row repeats or corrects this one, or the file is not shown."),
)
_LIKENESS = text("likeness", "What else tells this row from others of the same time and kind.")


def _names(columns: tuple[Column, ...]) -> str:
    return ", ".join(f'"{column.name}"' for column in columns)


def _rows(
    table: str, view: str, comment: str, columns: tuple[Column, ...], *private: Column
) -> tuple[Table, View]:
    """The table of every usable row, and the view that shows each once."""
    query = f"SELECT {_names(columns)} FROM _store.{table} WHERE kept"
    return (
        Table(table, f"The rows behind {view}, repeats included.", _ROW + columns + private),
        View(view, comment, columns, query),
    )


DEFINITIONS: tuple[Definition, ...] = (
    Table("sources", "The sources of the newest run.", (RUN_ID, *_SOURCES)),
    Table(
        "files",
        "Every file whose rows are held.",
        (
            _FILE_ID,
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
    Table("rejections", "The rows that could not be used.", (_FILE_ID, *_REJECTION)),
    Table(
        "notes",
        "Notes on files. Those with no file_id are on a source, and each run writes them anew.",
        (SOURCE, _FILE_ID, _NOTE),
    ),
    Table(
        "passage_rows",
        "The rows behind passage_log, repeats included.",
        (
            *_ROW,
            *PASSAGE_LOG_COLUMNS[1:],
            flag("tracked", "Whether the log names the track; else track holds the direction."),
            text("line", "Where no track is named: the line, if the log names that."),
            text("came_from", "Where no track is named: the train's previous point, or ''."),
            text("goes_to", "Where no track is named: the train's next point, or ''."),
        ),
    ),
    View(
        "passage_log",
        "Each passage once, with corrections applied.",
        PASSAGE_LOG_COLUMNS,
        f"SELECT row_id, {_names(PASSAGE_LOG_COLUMNS[1:])} FROM _store.passage_rows WHERE kept",
        schema="_store",
    ),
    View(
        "sources",
        "The sources of the configuration.",
        _SOURCES,
        f"SELECT {_names(_SOURCES)} FROM _store.sources",
    ),
    View(
        "input_files",
        "Every file whose rows are held, and what became of each of its rows.",
        (count("run_id", "The newest run."), *_FILES),
        f"SELECT (SELECT max(run_id) FROM _store.sources), {_names(_FILES)} FROM _store.files "
        "WHERE shown ORDER BY source, precedence",
    ),
    View(
        "rejected_rows",
        "The rows that could not be used, and why.",
        (SOURCE, _FILE, *_REJECTION),
        f"SELECT source, file, {_names(_REJECTION)} "
        "FROM _store.rejections JOIN _store.files USING (file_id) WHERE shown "
        "ORDER BY source, precedence, part, line",
    ),
    View(
        "data_notes",
        "What was assumed or noticed while reading the logs.",
        (SOURCE, text("file", "The file; NULL for a note on several or on the source."), _NOTE),
        "SELECT n.source, CASE WHEN count(DISTINCT f.file) = 1 THEN min(f.file) END, n.note "
        "FROM _store.notes n LEFT JOIN _store.files f USING (file_id) "
        "WHERE coalesce(f.shown, true) GROUP BY n.source, n.note ORDER BY 1, 2, 3",
    ),
    *_rows("yard_car_rows", "yard_cars", "Each stay of a car on a track.", _YARD_CARS),
    *_rows("yard_survey_rows", "yard_surveys", "Each surveyed day.", _YARD_SURVEYS, _LIKENESS),
    *_rows("inspection_rows", "inspections", "Each check of a unit.", _INSPECTIONS, _LIKENESS),
    *_rows("incident_rows", "incidents", "Each dated event.", _INCIDENTS, _LIKENESS),
)
