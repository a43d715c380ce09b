"""The runs and the database's format."""

from pipeline.store.columns import column_list, count, instant, text
from pipeline.store.definitions import RUN_ID, Definition, Table, View

_RUN = (
    RUN_ID,
    instant("started_at", "When the run began."),
    instant("finished_at", "When its last plan was stored."),
    text("version", "Version of knockon."),
    text("title", "The report's heading."),
    text("configuration", "The whole configuration as JSON, defaults included."),
    count("seed", "Seed of every resampling and simulation."),
    text("libraries", "Versions of Python and of the numerical libraries."),
    text("prefect_flow_run", "Id of the Prefect flow run; NULL for a direct run."),
    count("streams_fitted", "Streams fitted in this run, because their data or settings changed."),
    count("streams_reused", "Streams whose earlier fits still held."),
)
_FORMAT = (count("format_version", "Version of the database's layout."),)

DEFINITIONS: tuple[Definition, ...] = (
    Table("format", "Version of the database's layout.", _FORMAT),
    Table(
        "made",
        "The tables and views that knockon made.",
        (text("name", "Schema and name."), text("digest", "Digest of the SQL that made it.")),
    ),
    Table("runs", "The finished runs.", _RUN),
    View("format", "Version of the database's layout.", _FORMAT, "FROM _store.format"),
    View(
        "runs",
        "One row per finished run. A failed run leaves none.",
        _RUN,
        f"SELECT {column_list(_RUN)} FROM _store.runs",
    ),
)
