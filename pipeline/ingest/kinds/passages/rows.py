"""What a row of a passage log means: its service date, its two instants, and whether it ran."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calibration.arrays import Bools
from pipeline.common.errors import InputError
from pipeline.ingest.cells import Cells
from pipeline.ingest.kinds.passages.events import keep_the_event
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.kinds.passages.timetable import Timetable
from pipeline.ingest.kinds.passages.timing import Timing, against_the_plan, without_a_plan
from pipeline.ingest.values.text import fold, mask
from pipeline.ingest.values.times import dates, instants
from pipeline.ingest.vocabulary import words

_ROUNDING_S = 60
_FEW_ROWS = 3


def passage_rows(
    cells: Cells, source: PassagesSource, timetable: Timetable | None
) -> dict[str, pa.Array]:
    """The stored columns of every row. Rows that make no sense are rejected in `cells`."""
    has_trains = cells.layout.has_trains
    other_event = keep_the_event(cells, source) if has_trains else np.zeros(len(cells), bool)
    train, point = cells.names("train", required=has_trains), cells.names("point", required=True)
    labels = {"track": _track(cells), "class": cells.names("class")}
    cancelled, runs = _cancelled(cells)
    if cells.layout.has_timetable:
        timing, found = against_the_plan(cells, source, timetable, train, point, cancelled)
        if cells.layout.other and not timetable and "runs backwards" not in source.skip_checks:
            timing = _beside_the_other_event(cells, source, train, point, timing)
        if "point" in found:
            point = pc.coalesce(found.pop("point"), point.cast(pa.string()))
        labels |= {name: pc.coalesce(labels[name].cast(pa.string()), found[name]) for name in found}
    else:
        timing = without_a_plan(cells, source, train, cancelled)
    return {
        "service_date": dates(timing.service_day),
        "train": train,
        "point": point,
        **labels,
        "tracked": labels["track"].is_valid(),
        "line": cells.names("two_way_line"),
        "unplanned": pa.repeat(not cells.layout.has_timetable, len(cells)),
        "planned_at": instants(timing.planned_s),
        "actual_at": instants(timing.actual_s),
        "cancelled": pa.array(cancelled),
        "episode_label": cells.names("episode"),
        "said_to_run": pa.array(runs),
        "as_planned": pa.array(_as_planned(cells, source, timing)),
        "other_event": pa.array(other_event),
        **({} if has_trains else {"occupied": pa.array(_occupied(cells))}),
    }


def _beside_the_other_event(
    cells: Cells,
    source: PassagesSource,
    train: pa.DictionaryArray,
    point: pa.DictionaryArray,
    timing: Timing,
) -> Timing:
    """Where a train leaves before it arrives, one of the two times is wrong.

    If just one of them repeats the plan, it is that one. Otherwise neither is trusted.
    """
    assert cells.layout.other
    reading = replace(cells.reading, layout=cells.layout.other, notes=set(), time_formats={})
    try:
        beside = Cells(cells.batch, replace(reading, order=deepcopy(reading.order)))
        other = against_the_plan(beside, source, None, train, point, _cancelled(beside)[0])[0]
    except InputError:
        return timing
    dwell_s = (timing.actual_s - other.actual_s) * (1 if cells.layout.event == "departure" else -1)
    its_fault = (other.actual_s == other.planned_s) & (timing.actual_s != timing.planned_s)
    wrong = (dwell_s < -_ROUNDING_S) & ~its_fault & beside.usable & cells.usable
    if wrong.sum() > max(_FEW_ROWS, np.count_nonzero(~np.isnan(dwell_s)) / 2):
        # The row is a section: its arrival is at the next point.
        return timing
    if wrong.any():
        cells.note(
            "Some trains are logged as leaving over a minute before they arrive. Those passages "
            "are unmeasured."
        )
    return timing._replace(actual_s=np.where(wrong, np.nan, timing.actual_s))


def _occupied(cells: Cells) -> Bools:
    """With no column for a circuit's state, each row is an occupation."""
    if not cells.layout.has("occupied"):
        return np.ones(len(cells), dtype=bool)
    state = cells.flags("occupied", "occupied", "vacant")
    cells.reject(np.isnan(state), f"{cells.label('occupied')} is empty")
    return state == 1


def _as_planned(cells: Cells, source: PassagesSource, timing: Timing) -> Bools:
    revised = cells.layout.preset is not None and cells.layout.preset.revises
    trusted = revised or "duplicates" in source.skip_checks or not cells.layout.has_timetable
    return (timing.actual_s == timing.planned_s) & (not trusted)


def _track(cells: Cells) -> pa.Array:
    track = cells.names("track")
    if not cells.layout.has("planned_track"):
        return track
    return pc.coalesce(track.cast(pa.string()), cells.names("planned_track").cast(pa.string()))


def _cancelled(cells: Cells) -> tuple[Bools, Bools]:
    """Where the train is cancelled, and where the row says in so many words that it is not.

    A hand-kept sheet often has the word in place of the time.
    """
    flags = cells.flags("cancelled", "cancelled")
    cancelled = (flags == 1) | cells.says("status", "cancelled")
    actual = cells.raw("actual")
    if actual.type == pa.string():
        wordy = pc.invert(pc.less(pc.ascii_ltrim_whitespace(actual), "A"))
        said = pc.unique(actual.filter(wordy)).to_pylist()
        if said := [text for text in said if fold(text) in words("cancelled")]:
            rows = pc.is_in(actual, pa.array(said))
            cells.replace("actual", pc.if_else(rows, None, actual))
            cancelled |= mask(rows)
    return cancelled, (flags == 0) & ~cancelled
