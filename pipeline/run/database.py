"""The whole database: the tables and views that the parts of the pipeline define."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pipeline.common.errors import InputError
from pipeline.store import schema as runs
from pipeline.store.connection import Connection, connect
from pipeline.store.definitions import Definition
from pipeline.store.layout import is_complete
from pipeline.store.migrations import current_format, format_of, upgrade
from pipeline.store.opening import opened
from pipeline.streams import schema as streams


def list_definitions() -> list[Definition]:
    """Every table, view and result, each after those that it reads."""
    # These load every estimator, which would double the time of a query that needs none.
    from pipeline.analyses.network import behaviour
    from pipeline.analyses.network.schema import POINT_HOLDS
    from pipeline.analyses.registry import all_results
    from pipeline.analyses.timetable import views as calls
    from pipeline.ingest.sync import freshness
    from pipeline.ingest.sync import schema as inputs
    from pipeline.streams import cause_schema as causes
    from pipeline.what_if import schema as what_if

    return [
        *runs.DEFINITIONS,
        *inputs.DEFINITIONS,
        *freshness.DEFINITIONS,
        *all_results(),
        POINT_HOLDS,
        streams.STATES,
        *streams.BY_PASSAGE,
        *streams.VIEWS,
        *calls.DEFINITIONS,
        *causes.DEFINITIONS,
        *behaviour.TABLES,
        what_if.STATES,
        *what_if.RESULTS,
    ]


@contextmanager
def open_database(path: Path, *, complete: bool = False) -> Iterator[Connection]:
    """A read-only connection. An older format is read through an upgraded, temporary copy.

    So is a database that lacks some of this release's views or columns, if it must be `complete`.
    """
    if not path.is_file():
        raise InputError(
            f"There is no database at {path}. Make one with `knockon run`, or name it with --db."
        )
    with opened(path, shown_as=path, read_only=True) as con:
        version = format_of(con, path)
        if version is None:
            raise InputError(f"{path} holds no run of knockon. Name the right file with --db.")
        if version == current_format() and (not complete or is_complete(con, list_definitions())):
            yield con
            return
    with tempfile.TemporaryDirectory(prefix="knockon-") as folder:
        copy = Path(shutil.copyfile(path, Path(folder) / path.name))
        with connect(copy) as con:
            upgrade(con, path, list_definitions())
        with connect(copy, read_only=True) as con:
            yield con
