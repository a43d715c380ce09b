"""Reads both events of each call: the chosen one as a passage, and the other beside it.

Where the other event has no passage in its own row, it is a lone event. So are a terminus, a row
of its own, and the far end of a section. `sync.pairing` finds their passages.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pyarrow as pa

from calibration.arrays import Bools
from pipeline.common.errors import InputError
from pipeline.ingest.cells import Cells
from pipeline.ingest.kinds.kind import Columns
from pipeline.ingest.kinds.passages.events import RowEvents, row_events
from pipeline.ingest.kinds.passages.rows import Events, read_events, stored_columns
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.kinds.passages.timetable import Timetable
from pipeline.ingest.layout import Layout
from pipeline.ingest.values.text import mask
from pipeline.ingest.values.times import instants
from pipeline.ingest.vocabulary import other_event

ROUNDING_S = 60
"""By up to this much, a train may seem to leave before it arrives."""
_FEW_ROWS = 3

Timetables = Callable[[str], Timetable | None]
"""Gives the planned times of an event; None where the log has its own."""


def passage_rows(cells: Cells, source: PassagesSource, timetable: Timetable | None) -> Columns:
    """The stored columns of the chosen event alone."""
    rows = row_events(cells, source)
    cells.filter_out(rows.other & (not rows.stand_in))
    own = read_events(cells, source, timetable)
    layout = cells.layout
    beside = None if timetable or layout.is_section else layout.other
    if beside and (other := _read_beside(own, beside, source, lambda _: None)):
        own = _in_order(own, other, source)[0]
    return stored_columns(own, source, rows.other)


def call_rows(cells: Cells, source: PassagesSource, timetables: Timetables) -> Columns:
    """The stored columns of every row. Its rejections and lone events are left in `cells`."""
    layout, rows = cells.layout, row_events(cells, source)
    timetable = timetables(layout.event)
    if layout.other:
        cells.filter_out(rows.other & (not rows.stand_in))
        return _of_both_events(read_events(cells, source, timetable), source, timetables, rows)
    if timetable and rows.other.any() and not rows.stand_in:
        # The other event's rows have planned times of their own to look up.
        cells.filter_out(rows.other)
        own = read_events(cells, source, timetable)
        flipped = replace(layout, event=other_event(layout.event))
        if other := _read_beside(own, flipped, source, timetables, rows.other):
            _keep_lone(cells, other, source, cells.filtered)
        return stored_columns(own, source, rows.other) | _as_other(own, rows.passes)
    own = read_events(cells, source, timetable)
    columns = stored_columns(own, source, rows.other)
    if (lone := rows.other & cells.usable).any():
        # A stand-in is kept twice, since the chosen event may yet come in another file.
        cells.filter_out(lone & (not rows.stand_in))
        cells.keep_lone(columns, lone)
    return columns | _as_other(own, rows.passes)


def _of_both_events(
    own: Events, source: PassagesSource, timetables: Timetables, rows: RowEvents
) -> Columns:
    cells, layout = own.cells, own.cells.layout
    assert layout.other
    other = _read_beside(own, layout.other, source, timetables)
    if other and not layout.is_section:
        own, other = _in_order(own, other, source)
    if not other:
        return stored_columns(own, source, rows.other)
    faulty = _faults_noted(cells, other)
    if layout.is_section:
        _keep_lone(cells, other, source, cells.filtered | cells.usable)
        return stored_columns(own, source, rows.other)
    _keep_lone(cells, other, source, cells.filtered)
    there = (other.cells.usable | faulty) & ~_at_end(other)
    return stored_columns(own, source, rows.other) | _as_other(other.unmeasured(faulty), there)


def _read_beside(
    own: Events,
    layout: Layout,
    source: PassagesSource,
    timetables: Timetables,
    only: Bools | None = None,
) -> Events | None:
    """The other event of the same rows. What is wrong with it never stops the chosen one."""
    cells = own.cells
    reading = replace(cells.reading, layout=layout, notes=set(), time_formats={})
    try:
        beside = Cells(cells.batch, replace(reading, order=deepcopy(reading.order)))
        if only is not None:
            beside.filter_out(~only)
        same = None if cells.layout.is_section or only is not None else own
        return read_events(beside, source, timetables(layout.event), same)
    except InputError as error:
        cells.note(f"Some {layout.event}s are not read, because of {error}")
        return None


def _in_order(own: Events, other: Events, source: PassagesSource) -> tuple[Events, Events | None]:
    """Where a train leaves before it arrives, one of the two times is wrong.

    If just one of them repeats the plan, it is that one. Otherwise neither is trusted.
    """
    cells, ours, theirs = own.cells, own.timing, other.timing
    both = cells.usable & other.cells.usable
    dwell_s = (ours.actual_s - theirs.actual_s) * (1 if cells.layout.event == "departure" else -1)
    backwards = (dwell_s < -ROUNDING_S) & both
    if backwards.sum() > max(_FEW_ROWS, np.count_nonzero(~np.isnan(dwell_s)) / 2):
        cells.note(
            "Most rows arrive after they leave, so each is taken to run from one point to the "
            f"next. Their {other.cells.layout.event}s are not read, since they name no point."
        )
        return own, None
    if not backwards.any() or "runs backwards" in source.skip_checks:
        return own, other
    cells.note(
        "Some trains are logged as leaving over a minute before they arrive. Of the two times, "
        "the one that only repeats the plan is unmeasured, or else both."
    )
    if not cells.layout.has_timetable:
        other.cells.filter_out(backwards)
        return own, other
    our_copy, their_copy = (each.actual_s == each.planned_s for each in (ours, theirs))
    return (
        own.unmeasured(backwards & (our_copy | ~their_copy)),
        other.unmeasured(backwards & (their_copy | ~our_copy)),
    )


def _keep_lone(cells: Cells, other: Events, source: PassagesSource, rows: Bools) -> None:
    """Keeps the other event of these rows. A row that has nothing else shares its fate."""
    filtered = cells.filtered
    cells.rejected |= {row: why for row, why in other.cells.rejected.items() if filtered[row]}
    for name in ("train", "point"):
        rows = rows & mask(other.names[name].is_valid())
    if (lone := rows & other.cells.usable & ~_at_end(other)).any():
        cells.keep_lone(stored_columns(other, source, np.zeros(len(cells), dtype=bool)), lone)


def _faults_noted(cells: Cells, other: Events) -> Bools:
    """Where a usable row's other event cannot be read."""
    faulty = np.zeros(len(cells), dtype=bool)
    faulty[list(other.cells.rejected)] = True
    faulty &= cells.usable
    for reason in {other.cells.rejected[row].reason for row in np.flatnonzero(faulty).tolist()}:
        cells.note(f"Some {other.cells.layout.event}s are unmeasured, where {reason}.")
    return faulty


def _at_end(events: Events) -> Bools:
    ends = events.names.get("at_end")
    return np.zeros(len(events.cells), dtype=bool) if ends is None else mask(ends)


def _as_other(events: Events, rows: Bools) -> Columns:
    """The columns in which these rows keep the events beside their passages."""
    if not rows.any():
        return {}
    timing = events.timing
    rows = rows & ~np.isnan(timing.planned_s)
    return {
        "other_planned_at": instants(np.where(rows, timing.planned_s, np.nan)),
        "other_actual_at": instants(np.where(rows, timing.actual_s, np.nan)),
        "other_cancelled": pa.array(events.cancelled & rows),
    }
