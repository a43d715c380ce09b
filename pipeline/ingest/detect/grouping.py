"""Makes sources of files, folders and globs that come with no configuration."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pipeline.common.errors import InputError
from pipeline.ingest.detect.recognising import Look, look_at
from pipeline.ingest.finding import Pattern, no_logs, readable
from pipeline.ingest.formats.opening import log_suffixes
from pipeline.ingest.values.text import fold
from pipeline.ingest.vocabulary import words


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
                look = look_at(file, Path(scratch))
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
    while path.suffix.lower() in log_suffixes():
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
