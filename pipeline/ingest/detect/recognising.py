"""Tells from the top of a file what kind of log it is."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa

from pipeline.common.errors import InputError
from pipeline.ingest.field_sheet import clock_columns
from pipeline.ingest.finding import readable
from pipeline.ingest.formats.opening import sheets_of
from pipeline.ingest.formats.sheet import Sheet, Wanted
from pipeline.ingest.kinds import KINDS
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.layout import Layout
from pipeline.ingest.seeking import Seeker, Unfit

_SAMPLE_ROWS = 2_000
_NO_SAMPLE = pa.table({})


@dataclass(frozen=True)
class Look:
    """What the top of a file shows."""

    path: Path
    kind: str
    read_as: str
    sample: pa.Table
    layout: Layout | None
    problem: str = ""
    """Why there is no layout."""
    recording: bool = False
    """Whether the file holds GTFS-Realtime snapshots, which need no layout."""

    @classmethod
    def of_recording(cls, path: Path, read_as: str) -> "Look":
        """Snapshots are no table, so there is no sample."""
        return cls(path, "passages", read_as, _NO_SAMPLE, None, recording=True)


def _seekers(path: Path) -> dict[str, Seeker]:
    return {
        name: Seeker(name, kind.source(name="log", path=[path])) for name, kind in KINDS.items()
    }


def look_at(path: Path, scratch: Path) -> Look:
    """The first sheet that has some kind's columns, or else the one that comes nearest."""
    seekers = _seekers(path)
    names = frozenset().union(*(seeker.wanted().names for seeker in seekers.values()))

    def suffices(header: list[str]) -> bool:
        kind, outcome = _kind_of(header, seekers)
        # Any record with a date would pass for an incident.
        return isinstance(outcome, Layout) and (kind != "incidents" or len(outcome.columns) > 1)

    nearest = None
    try:
        with closing(sheets_of(path, readable(path), Wanted(names, suffices), scratch)) as sheets:
            for look in _looks(path, sheets, seekers):
                if look.layout and (look.kind != "incidents" or len(look.layout.columns) > 1):
                    return look
                if nearest is None or len(look.sample) > len(nearest.sample):
                    nearest = look
    except PermissionError as error:
        raise InputError(
            f"{readable(path)} cannot be read ({error.strerror}). Check its permissions."
        ) from None
    if nearest is None:
        raise InputError(f"{readable(path)} has no rows. Export it again, or remove it.")
    return nearest


def with_timetable(look: Look, timetable: Path) -> Look | None:
    """The look of a log that lacks only the planned times, once a timetable gives those."""
    if look.kind != "passages" or look.recording or (look.layout and not look.layout.wide):
        return None
    source = PassagesSource(name="log", path=[look.path], timetable=timetable)
    layout = _outcome(Seeker("passages", source), look.sample.column_names)
    if isinstance(layout, Unfit) or (layout.wide and not look.layout):
        return None
    return replace(look, layout=layout, problem="")


def _looks(path: Path, sheets: Iterator[Sheet], seekers: dict[str, Seeker]) -> Iterator[Look]:
    for sheet in sheets:
        if not sheet.header:
            continue
        empty = pa.table({name: pa.nulls(0, pa.string()) for name in sheet.header})
        sample = next((batch.cells for batch in sheet.batches), empty)
        sample = sample.take(pa.array(range(min(len(sample), _SAMPLE_ROWS)), pa.int64()))
        kind, outcome = _kind_of(sheet.header, seekers)
        if kind == "incidents" and isinstance(outcome, Layout) and not outcome.preset:
            as_passages = _outcome(seekers["passages"], sheet.header)
            has_trains = isinstance(as_passages, Unfit) and "train" not in as_passages.missing
            if has_trains and len(clock_columns(sample, outcome)) > 1:
                kind, outcome = "passages", as_passages
        if kind == "passages" and isinstance(outcome, Unfit) and "train" not in outcome.missing:
            outcome = _as_field_sheet(path, sample) or outcome
        if isinstance(outcome, Layout):
            yield Look(path, kind, sheet.read_as, sample, outcome)
        else:
            yield Look(path, kind, sheet.read_as, sample, None, f"{sheet.place}: {outcome}")


def _as_field_sheet(path: Path, sample: pa.Table) -> Layout | None:
    seeker = Seeker("passages", PassagesSource(name="log", path=[path], timetable=path))
    layout = _outcome(seeker, sample.column_names)
    if isinstance(layout, Layout) and layout.wide and clock_columns(sample, layout):
        return layout
    return None


def _outcome(seeker: Seeker, header: list[str]) -> Layout | Unfit:
    try:
        return seeker.layout(header)
    except Unfit as lack:
        return lack


def _kind_of(header: list[str], seekers: dict[str, Seeker]) -> tuple[str, Layout | Unfit]:
    """An incident needs only a date, so a log nearly of another kind is not taken for one."""
    outcomes: dict[str, Layout | Unfit] = {}
    for kind, seeker in seekers.items():
        outcomes[kind] = outcome = _outcome(seeker, header)
        if isinstance(outcome, Layout) and (kind != "incidents" or outcome.preset):
            return kind, outcome
    incidents = outcomes.pop("incidents")
    found = {
        kind: len(KINDS[kind].required) - len(lack.missing)
        for kind, lack in outcomes.items()
        if isinstance(lack, Unfit)
    }
    kind = max(found, key=lambda kind: found[kind])
    if isinstance(incidents, Layout):
        timed = {"planned", "actual"} - set(getattr(outcomes["passages"], "missing", []))
        described = any(map(incidents.has, ("kind", "duration_min", "end")))
        near = found[kind] >= 2 and (kind != "passages" or timed)
        if not near and (described or len(header) <= len(incidents.columns)):
            return "incidents", incidents
    kind = kind if found[kind] > 1 else "passages"
    return kind, outcomes[kind]
