"""Opens the file that a source names as its `timetable`: a table, or a GTFS feed."""

from collections.abc import Callable, Iterator
from pathlib import Path

from pipeline.common.errors import InputError
from pipeline.ingest.cells import Cells, DatesAmbiguous
from pipeline.ingest.finding import readable
from pipeline.ingest.gtfs.feed import Feed, is_gtfs
from pipeline.ingest.gtfs.schedule import read_schedule, read_zone
from pipeline.ingest.gtfs.timetable import FeedTimetable
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.kinds.passages.timetable import TableTimetable, Timetable
from pipeline.ingest.values.dates import DateOrder


def read_timetable(
    path: Path, source: PassagesSource, batches: Callable[[DateOrder], Iterator[Cells]]
) -> Timetable:
    """The planned times. `batches` reads the file as a log is read, with this order of dates."""
    if is_gtfs(path):
        return FeedTimetable(read_schedule(path, source.route_types), source.max_delay_s)
    if path.is_dir():
        raise InputError(
            f"{readable(path)} is a folder, but not a GTFS feed with stop_times.txt, trips.txt and "
            "stops.txt. Set timetable to such a folder, or to a file."
        )

    def calls(order: DateOrder) -> TableTimetable:
        return TableTimetable.of(batches(order), source.day_starts_s)

    try:
        timetable = calls(DateOrder(source.date_order))
    except DatesAmbiguous:
        calls(order := DateOrder(patient=True))
        timetable = calls(DateOrder(order.proven))
    if timetable.calls.empty:
        raise InputError(f"{readable(path)} has no planned time. Set timetable to the right file.")
    return timetable


def zone_of(path: Path) -> str | None:
    """The time zone that the timetable itself names, if any."""
    return read_zone(Feed(path)) if is_gtfs(path) else None
