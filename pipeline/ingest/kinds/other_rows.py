"""What a row means in a car log, a yard survey, an inspection log and an incident log."""

import hashlib
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.ingest.cells import Cells
from pipeline.ingest.values.dates import DAY_S
from pipeline.ingest.values.text import Floats, distinct, fold
from pipeline.ingest.values.times import Times, dates, instants, midnight

Columns = dict[str, pa.Array]


def _yard_cars(cells: Cells) -> Columns:
    names = {name: cells.names(name, required=True) for name in ("yard", "track", "car")}
    arrived = _moment(cells, "arrived", "arrived_date")
    cells.reject(~arrived.timed, f"{cells.label('arrived')} has no time of day")
    arrived_s = arrived.utc(cells.reading.zone)[0]
    day = cells.days("pulled_date")
    pulled = cells.times("pulled", np.fmin(day, cells.days("arrived_date"))).on(day)
    cells.reject(pulled.present & ~pulled.timed, f"{cells.label('pulled')} has no time of day")
    if pulled.undated.any():
        cells.note(
            "The pulls have no date, so no car is taken to stand for 24 hours or more; "
            "a column for pulled_date changes it."
        )
    pulled_s = _after(cells, pulled, arrived)
    cells.reject(pulled_s < arrived_s, "pulled before it arrived")
    return names | {"arrived_at": instants(arrived_s), "pulled_at": instants(pulled_s)}


def _yard_surveys(cells: Cells) -> Columns:
    columns = {name: cells.names(name, required=True) for name in ("yard", "track")}
    cells.reject(cells.says("yard", "total") | cells.says("track", "total"), "a row of totals")
    day = cells.days("date")
    for name in ("mean_cars", "cars_per_day", "pulls_per_day", "peak_cars"):
        values = cells.numbers(name)
        cells.reject(np.isnan(values) & (name != "peak_cars"), f"{cells.label(name)} is empty")
        cells.reject(values < 0, f"{cells.label(name)} is negative")
        columns[name] = pa.array(values, from_pandas=True)
    likeness = _digest(list(columns.values())[2:] + _other_columns(cells), len(cells))
    return columns | {"date": dates(day), "likeness": pc.if_else(np.isnan(day), likeness, None)}


def _inspections(cells: Cells) -> Columns:
    unit = cells.names("unit", required=True)
    checked = _moment(cells, "time", "date")
    if cells.layout.has("failed"):
        failed = cells.flags("failed", "failed", "sound")
        cells.reject(np.isnan(failed), f"{cells.label('failed')} is empty")
    else:  # a result of 1 or "yes" may mean either
        failed = cells.says("result", "failed").astype(float)
        known = (failed == 1) | cells.says("result", "sound")
        cells.reject(~known, f"{cells.label('result')} is neither a pass nor a failure")
    # With no time of day, a failed check and the one after the repair can share their date.
    likeness = pa.array(
        np.where(failed == 1, "failed", "sound"), pa.string(), mask=checked.timed.copy()
    )
    return {
        "unit": unit,
        "kind": cells.names("kind"),
        "checked_at": instants(checked.utc(cells.reading.zone)[0]),
        "failed": pa.array(failed == 1),
        "likeness": likeness,
    }


def _incidents(cells: Cells) -> Columns:
    start = _moment(cells, "time", "date")
    start_s = start.utc(cells.reading.zone)[0]
    duration_min = cells.numbers("duration_min", 60)
    if not cells.layout.has("duration_min"):
        if "duration" in map(fold, cells.batch.cells.column_names):
            cells.note("The column duration states no unit; mapping it as duration_min uses it.")
        end = cells.times("end", cells.days("date"))
        duration_min = np.where(
            start.timed & end.timed, _after(cells, end, start) - start_s, np.nan
        )
        duration_min /= 60
    cells.reject(duration_min < 0, "the duration is negative")
    return {
        "kind": cells.names("kind"),
        "occurred_at": instants(start_s),
        "duration_min": pa.array(duration_min, from_pandas=True),
        "likeness": _digest(_other_columns(cells), len(cells)),
    }


ROWS: dict[str, Callable[[Cells], Columns]] = {
    "yard_cars": _yard_cars,
    "yard_surveys": _yard_surveys,
    "inspections": _inspections,
    "incidents": _incidents,
}


def _moment(cells: Cells, column: str, date_column: str) -> Times:
    """A required time, from one column or from a date and a time of day."""
    if not cells.layout.has(column):
        column, times = date_column, cells.times(date_column)
    else:
        day = cells.days(date_column)
        times = cells.times(column, day).on(day)
        times = times.where(times.present, Times.of(day, dated=True, timed=False))
    cells.reject(~times.present, f"{cells.label(column)} is empty")
    if times.undated.any() and not np.any(times.dated & times.present):
        text = f"the times have no date. Name the date's column as {date_column}."
        if not cells.layout.has(date_column):
            raise cells.error(column, text, int(np.argmax(times.undated)))
    cells.reject(times.undated, "the row has no date")
    return times


def _after(cells: Cells, end: Times, start: Times) -> Floats:
    """The instant of each end: of its readings, the first that is not before the start."""
    zone = cells.reading.zone
    wall = start.wall(zone)
    day = midnight(wall)
    first, last = end.on(day + DAY_S * (day + end.seconds < wall)).utc(zone)
    return np.where(first < start.utc(zone)[0], last, first)


def _other_columns(cells: Cells) -> list[pa.Array]:
    """The columns that have a name and no meaning to us, such as the place or a serial number."""
    table = cells.batch.cells
    names = set(table.column_names) - set(cells.layout.columns.values())
    return [
        table[name].combine_chunks()
        for name in sorted(names, key=fold)
        if not name.startswith(("column ", "Unnamed:")) and not pa.types.is_nested(table[name].type)
    ]


def _digest(columns: list[pa.Array], n_rows: int) -> pa.Array:
    texts = [pc.take(*distinct(column)) for column in columns]
    filler = pa.repeat("", n_rows)
    joined = pc.binary_join_element_wise(filler, *texts, "|", null_handling="skip")
    values, places = distinct(joined)
    digests = [
        hashlib.sha256((text or "").encode()).hexdigest()[:20] for text in values.to_pylist()
    ]
    return pa.array(digests, pa.string()).take(places)
