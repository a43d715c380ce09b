"""Makes sources of files, folders and globs that come with no configuration."""

import glob
import re
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pipeline.common.errors import InputError
from pipeline.ingest.detect.recognising import Look, look_at, with_timetable
from pipeline.ingest.finding import PROTOBUF_SUFFIXES, Pattern, feed_files, no_logs, readable
from pipeline.ingest.formats.opening import log_suffixes
from pipeline.ingest.gtfs.schedule import is_gtfs
from pipeline.ingest.realtime.files.recognising import among
from pipeline.ingest.values.text import fold
from pipeline.ingest.vocabulary import words

_GLOBS = 10
_DAY_FOLDER = re.compile(r"(date=)?\d{4}-?\d\d-?\d\d")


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
        if unknown := next(
            (look for look in group.looks if not (look.layout or look.recording)), None
        ):
            raise InputError(unknown.problem)
        table: dict[str, Any] = {"name": group.name, "path": [str(path) for path in group.paths]}
        table |= {"timezone": timezone} if timezone else {}
        table |= {"timetable": str(group.timetable)} if group.timetable else {}
        tables.setdefault(group.looks[0].kind, []).append(table)
    return tables


def groups_of(paths: list[Path]) -> list[Group]:
    """Like files of one folder make one source, named after their shared stem or the folder."""
    patterns = list(map(Pattern.of, paths))
    files_of, feeds = _apart_from_feeds(patterns)
    found = _alike(files_of)
    groups, names = [], set()
    for (folder, _), members in found.items():
        looks = [look for own in members.values() for look in own]
        places, whole = [], False
        for pattern, own in members.items():
            files = [look.path for look in own]
            entire = files == files_of[pattern]
            if entire:
                places.append(pattern.base / pattern.wildcards)
            else:
                places += _as_globs(pattern, files) if looks[0].recording else files
            whole |= entire and not pattern.is_file
        group = Group("", places, looks)
        group = _with_feed(group, folder, feeds) or _with_timetable(group)
        stems = {_stem(look.path) for look in group.looks}
        name = stems.pop() if len(stems) == 1 and not whole else ""
        name = base = readable(name or folder.name or "log")
        for suffix in (looks[0].kind, *range(2, len(found) + 2)):
            name = f"{base}-{suffix}" if name in names else name
        names.add(name)
        groups.append(replace(group, name=name))
    used = {group.timetable for group in groups}
    sound = all(look.layout or look.recording for group in groups for look in group.looks)
    if sound and (spare := [p for p in patterns if p.base in feeds and p.base not in used]):
        raise InputError(
            f"{spare[0]} is a GTFS timetable, but the logs have planned times of their own. Leave "
            "it out, or set timetable in knockon.toml; `knockon init` writes one."
        )
    return groups


def _alike(
    files_of: dict[Pattern, list[Path]],
) -> dict[tuple[Path, object], dict[Pattern, list[Look]]]:
    """The looks by folder and likeness, and then by pattern. A recording's days are one folder."""
    found: dict[tuple[Path, object], dict[Pattern, list[Look]]] = {}
    snapshots = among(file for files in files_of.values() for file in files)
    with TemporaryDirectory() as scratch:
        for pattern, files in files_of.items():
            folder = above_days = pattern.base.parent if pattern.is_file else pattern.base
            while len(files_of) > 1 and _DAY_FOLDER.fullmatch(above_days.name):
                above_days = above_days.parent
            for file in files:
                if file in snapshots:
                    look = Look.of_recording(file, snapshots[file])
                else:
                    look = look_at(file, Path(scratch))
                key = (above_days if look.recording else folder, _likeness(look))
                found.setdefault(key, {}).setdefault(pattern, []).append(look)
    return found


def _apart_from_feeds(patterns: list[Pattern]) -> tuple[dict[Pattern, list[Path]], list[Path]]:
    """The files of each pattern that has any besides GTFS feeds, and those feeds."""
    files_of, feeds = {}, set()
    for pattern in patterns:
        if not (files := pattern.files()):
            raise no_logs([pattern])
        places = {file for file in files if file.suffix.lower() == ".zip" or pattern.is_file}
        if not pattern.is_file:
            places |= {file.parent for file in files if file.suffix.lower() == ".txt"}
        feeds |= (own := set(filter(is_gtfs, places)))
        tables = {file for feed in own for file in (feed_files(feed) if feed.is_dir() else [feed])}
        if files := [file for file in files if file not in tables]:
            files_of[pattern] = files
    if not files_of:
        raise InputError(
            f"{readable(min(feeds))} is a GTFS timetable, which says when trains should run, and "
            "not when they did. Give a log or a GTFS-Realtime recording with it; `knockon record` "
            "makes one."
        )
    return files_of, sorted(feeds)


def _with_feed(group: Group, folder: Path, feeds: list[Path]) -> Group | None:
    """The group with a GTFS feed as its timetable, if it needs one: by choice its folder's."""
    if not feeds:
        return None
    near = [feed for feed in feeds if feed.is_relative_to(folder)] or feeds
    looks = [look if look.recording else with_timetable(look, near[0]) for look in group.looks]
    if not all(looks):
        return None
    if len(near) > 1:
        raise InputError(
            f"Both {readable(near[0])} and {readable(near[1])} are GTFS timetables. Give only the "
            "one that holds for the log, or set timetable for each source in knockon.toml."
        )
    return Group(group.name, group.paths, list(filter(None, looks)), near[0])


def _as_globs(pattern: Pattern, files: list[Path]) -> list[Path]:
    """Globs for the snapshots in a folder that has other logs too, so that new ones are found."""
    names = {re.sub(r"\d+", "[0-9]*", glob.escape(file.name)) for file in files}
    if pattern.wildcards or len(names) > _GLOBS:
        return files
    globs = [pattern.base / "**" / name for name in sorted(names)]
    found = {file for each in globs for file in Pattern.of(each).files()}
    return globs if found == set(files) else files


def _likeness(look: Look) -> tuple[object, ...]:
    """Incident logs with other columns are other logs, each with its own period and units."""
    layout = look.layout
    if look.recording:
        return ("recording",)
    if layout and (layout.preset or look.kind != "incidents"):
        return look.kind, layout.preset and layout.preset.name, bool(layout.wide)
    return look.kind, frozenset(map(fold, look.sample.column_names))


def _stem(path: Path) -> str:
    """The file's name without its ending, and without the date or number that varies."""
    while path.suffix.lower() in (*log_suffixes(), *PROTOBUF_SUFFIXES):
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
            "knockon.toml. If it has a row for each passage, name its columns: `knockon init`."
        )
        return replace(
            group, looks=[replace(look, layout=None, problem=problem) for look in group.looks]
        )
    places = [path for path in group.paths if path != plans[0].path]
    return Group(group.name, places, logs, plans[0].path)
