"""What a row of a passage log means: its service date, its two instants, and whether it ran."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calibration.arrays import Bools
from pipeline.ingest.cells import Cells
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.kinds.passages.timetable import Timetable
from pipeline.ingest.kinds.passages.timing import Timing, against_the_plan, without_a_plan
from pipeline.ingest.values.text import fold, mask
from pipeline.ingest.values.times import dates, instants
from pipeline.ingest.vocabulary import words


class Events(NamedTuple):
    """One event of every row of a batch, usable or not."""

    cells: Cells
    timing: Timing
    cancelled: Bools
    runs: Bools
    """Where the row says in so many words that the train is not cancelled."""
    names: dict[str, pa.Array]
    """The train, the point, and what the timetable says of them."""

    def unmeasured(self, rows: Bools) -> "Events":
        """Without these rows' actual times."""
        actual_s = np.where(rows, np.nan, self.timing.actual_s)
        return self._replace(timing=self.timing._replace(actual_s=actual_s))


def read_events(
    cells: Cells, source: PassagesSource, timetable: Timetable | None, same: Events | None = None
) -> Events:
    """Rows that make no sense are rejected in `cells`. `same` has read their train and point."""
    if same and not timetable:
        train, point = same.names["train"], same.names["point"]
    else:
        train = cells.names("train", required=cells.layout.has_trains)
        point = cells.names("point", required=True)
    cancelled, runs = _cancelled(cells)
    found: dict[str, pa.Array] = {}
    if cells.layout.has_timetable:
        timing, found = against_the_plan(cells, source, timetable, train, point, cancelled)
    else:
        timing = without_a_plan(cells, source, train, cancelled)
    if "point" in found:
        point = pc.coalesce(found["point"], point.cast(pa.string()))
    return Events(cells, timing, cancelled, runs, found | {"train": train, "point": point})


def stored_columns(events: Events, source: PassagesSource, other: Bools) -> dict[str, pa.Array]:
    """The events as they are stored. `other` marks those that are not of their layout's event."""
    cells, timing, layout = events.cells, events.timing, events.cells.layout
    labels = {"track": _track(cells), "class": cells.names("class")}
    labels |= {n: given for n in ("series", "vehicle") if (given := cells.labels(n)) is not None}
    for name, planned in events.names.items():
        logged = labels.get(name)
        labels[name] = planned if logged is None else pc.coalesce(logged.cast(pa.string()), planned)
    return {
        "service_date": dates(timing.service_day),
        **labels,
        "tracked": labels["track"].is_valid(),
        "line": cells.names("two_way_line"),
        "unplanned": pa.repeat(not layout.has_timetable, len(cells)),
        "planned_at": instants(timing.planned_s),
        "actual_at": instants(timing.actual_s),
        "cancelled": pa.array(events.cancelled),
        "episode_label": cells.names("episode"),
        "said_to_run": pa.array(events.runs),
        "as_planned": pa.array(_as_planned(cells, source, timing)),
        "other_event": pa.array(other),
        "is_arrival": pa.array(other ^ (layout.event == "arrival")),
        **({} if layout.has_trains else {"occupied": pa.array(_occupied(cells))}),
    }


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
