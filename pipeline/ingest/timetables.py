"""Opens the file that a source names as its `timetable`."""

from collections.abc import Callable, Iterator
from pathlib import Path

from pipeline.common.errors import InputError
from pipeline.ingest.cells import Cells, DatesAmbiguous
from pipeline.ingest.finding import readable
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.kinds.passages.timetable import Timetable
from pipeline.ingest.values.dates import DateOrder


def read_timetable(
    path: Path, source: PassagesSource, batches: Callable[[DateOrder], Iterator[Cells]]
) -> Timetable:
    """The planned times. `batches` reads the file as a log is read, with this order of dates."""

    def calls(order: DateOrder) -> Timetable:
        return Timetable.of(batches(order), source.day_starts_s)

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
    return None
