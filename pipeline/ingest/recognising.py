"""Tells what kind of log each file is, and groups files into sources, with no configuration."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyarrow as pa

from pipeline.config.sources import (
    IncidentsSource,
    InspectionsSource,
    PassagesSource,
    Source,
    YardCarsSource,
    YardSurveysSource,
)
from pipeline.errors import InputError
from pipeline.ingest.field_sheet import point_columns
from pipeline.ingest.finding import SUFFIXES, Pattern, no_logs, readable
from pipeline.ingest.formats import sheets_of
from pipeline.ingest.formats.sheet import Sheet, Wanted
from pipeline.ingest.layout import Layout, Seeker, Unfit
from pipeline.ingest.values.text import fold
from pipeline.ingest.vocabulary import REQUIRED, words

_MODELS: dict[str, type[Source]] = {
    "passages": PassagesSource,
    "yard_cars": YardCarsSource,
    "yard_surveys": YardSurveysSource,
    "inspections": InspectionsSource,
    "incidents": IncidentsSource,
}
SAMPLE_ROWS = 2_000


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


@dataclass(frozen=True)
class Group:
    """Files that make one source."""

    name: str
    paths: list[Path]
    """Files, folders or globs."""
    looks: list[Look]
    timetable: Path | None = None


def sources_for(paths: list[Path], timezone: str | None) -> dict[str, list[dict[str, Any]]]:
    """The source tables of a knockon.toml for these files, folders and globs."""
    tables: dict[str, list[dict[str, Any]]] = {}
    for group in groups_of(paths):
        if unknown := next((look for look in group.looks if look.layout is None), None):
            raise InputError(unknown.problem)
        table: dict[str, Any] = {"name": group.name, "path": [str(path) for path in group.paths]}
        table |= {"timezone": timezone} if timezone else {}
        table |= {"timetable": str(group.timetable)} if group.timetable else {}
        tables.setdefault(group.looks[0].kind, []).append(table)
    return tables


def groups_of(paths: list[Path]) -> list[Group]:
    """Like files of one folder make one source, named after their shared stem or the folder."""
    found: dict[tuple[Path, object], list[tuple[Pattern, Look]]] = {}
    files_of = {pattern: pattern.files() for pattern in map(Pattern.of, paths)}
    with TemporaryDirectory() as scratch:
        for pattern, files in files_of.items():
            if not files:
                raise no_logs([pattern])
            for file in files:
                look = _look_at(file, Path(scratch))
                folder = file.parent if pattern.is_file else pattern.base
                found.setdefault((folder, _likeness(look)), []).append((pattern, look))

    groups, names = [], set()
    for (folder, _), members in found.items():
        looks = [look for _, look in members]
        places, whole = [], False
        for pattern in dict.fromkeys(pattern for pattern, _ in members):
            files = [look.path for own, look in members if own == pattern]
            entire = files == files_of[pattern]
            places += [pattern.base / pattern.wildcards] if entire else files
            whole |= entire and not pattern.is_file
        group = _with_timetable(Group("", places, looks))
        stems = {_stem(look.path) for look in group.looks}
        name = stems.pop() if len(stems) == 1 and not whole else ""
        name = base = readable(name or folder.name or "log")
        for suffix in (looks[0].kind, *range(2, len(found) + 2)):
            name = f"{base}-{suffix}" if name in names else name
        names.add(name)
        groups.append(replace(group, name=name))
    return groups


def _likeness(look: Look) -> tuple[object, ...]:
    """Incident logs with other columns are other logs, each with its own period and units."""
    layout = look.layout
    if layout and (layout.preset or look.kind != "incidents"):
        return look.kind, layout.preset and layout.preset.name, bool(layout.wide)
    return look.kind, frozenset(map(fold, look.sample.column_names))


def _stem(path: Path) -> str:
    """The file's name without its ending, and without the date or number that varies."""
    while path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return re.sub(r"^[\d_. -]+(?=[_. -]|$)|[\d_. -]+$", "", path.name).strip("_. -")


def _with_timetable(group: Group) -> Group:
    """Among field sheets, the one whose name says so holds the planned times."""
    first = group.looks[0]
    if not (first.layout and first.layout.wide):
        return group
    plans = [
        look for look in group.looks if any(w in fold(look.path.name) for w in words("timetable"))
    ]
    logs = [look for look in group.looks if look not in plans]
    if len(plans) != 1 or not logs:
        problem = (
            f"{readable(first.path)} has a column for each point, so it needs a second file with "
            "the planned times. Give that too, with 'timetable' in its name, or set timetable in "
            "knockon.toml."
        )
        return replace(
            group, looks=[replace(look, layout=None, problem=problem) for look in group.looks]
        )
    places = [path for path in group.paths if path != plans[0].path]
    return Group(group.name, places, logs, plans[0].path)


def _seekers(path: Path) -> dict[str, Seeker]:
    return {kind: Seeker(kind, model(name="log", path=[path])) for kind, model in _MODELS.items()}


def _look_at(path: Path, scratch: Path) -> Look:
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


def _looks(path: Path, sheets: Iterator[Sheet], seekers: dict[str, Seeker]) -> Iterator[Look]:
    for sheet in sheets:
        if not sheet.header:
            continue
        empty = pa.table({name: pa.nulls(0, pa.string()) for name in sheet.header})
        sample = next((batch.cells for batch in sheet.batches), empty)
        sample = sample.take(pa.array(range(min(len(sample), SAMPLE_ROWS)), pa.int64()))
        kind, outcome = _kind_of(sheet.header, seekers)
        if kind == "passages" and isinstance(outcome, Unfit) and "train" not in outcome.missing:
            outcome = _as_field_sheet(path, sample) or outcome
        if isinstance(outcome, Layout):
            yield Look(path, kind, sheet.read_as, sample, outcome)
        else:
            yield Look(path, kind, sheet.read_as, sample, None, f"{sheet.place}: {outcome}")


def _as_field_sheet(path: Path, sample: pa.Table) -> Layout | None:
    seeker = Seeker("passages", PassagesSource(name="log", path=[path], timetable=path))
    try:
        layout = seeker.layout(sample.column_names)
    except Unfit:
        return None
    return layout if layout.wide and point_columns(sample, layout) else None


def _kind_of(header: list[str], seekers: dict[str, Seeker]) -> tuple[str, Layout | Unfit]:
    """An incident needs only a date, so a log nearly of another kind is not taken for one."""
    outcomes: dict[str, Layout | Unfit] = {}
    for kind, seeker in seekers.items():
        try:
            outcomes[kind] = layout = seeker.layout(header)
            if kind != "incidents" or layout.preset:
                return kind, layout
        except Unfit as lack:
            outcomes[kind] = lack
    incidents = outcomes.pop("incidents")
    found = {
        kind: len(REQUIRED[kind]) - len(lack.missing)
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
