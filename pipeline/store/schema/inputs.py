"""What ingest stores: sources, files and their rows."""

from pipeline.store.schema.definitions import (
    SERVICE_DATE,
    SOURCE,
    STREAM,
    TRAIN,
    Definition,
    Table,
    count,
    flag,
    instant,
    text,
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

DEFINITIONS: tuple[Definition, ...] = (
    Table("passage_log", "Each passage once, with corrections applied.", PASSAGE_LOG_COLUMNS),
)
