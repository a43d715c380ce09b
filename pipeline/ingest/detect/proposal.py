"""Looks at logs and proposes a commented knockon.toml."""

import json
import os
import re
from collections.abc import Sized
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline.common.errors import InputError
from pipeline.common.text import counted
from pipeline.config.load import validate
from pipeline.ingest.detect.grouping import Group, groups_of
from pipeline.ingest.detect.guessing import guess_columns
from pipeline.ingest.finding import absolute, readable
from pipeline.ingest.kinds import KINDS
from pipeline.ingest.reading import Reader

_OFFER_OF_NO_TIMETABLE = (
    "# If the log has no timetable, as a metro's or a train describer's may not, use the next line",
    "# instead. Delays are then left out. knockon never assumes this, since the column of planned",
    "# times may only have gone unrecognised.",
    '# planned = ""',
)


@dataclass(frozen=True)
class Proposal:
    """A knockon.toml, and what was guessed in it."""

    toml: str
    guesses: list[str]


@dataclass
class _Draft:
    lines: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)


class _Enough(Exception):
    """Ends a trial reading after its first batch."""


def propose(paths: list[Path], folder: Path, timezone: str | None) -> Proposal:
    """The configuration for these files, folders and globs, to be saved in `folder`."""
    groups = groups_of(paths)
    draft = _Draft(["# Paths are relative to this file.", ""])
    if timezone:
        draft.lines.append(f"timezone = {_quoted(timezone)}")
    else:
        draft.lines.append('# timezone = "Asia/Tokyo"   # of times that carry no offset')
    for group in groups:
        _add_source(draft, group, absolute(folder), timezone)
    return Proposal("\n".join(draft.lines) + "\n", draft.guesses)


def _add_source(draft: _Draft, group: Group, folder: Path, timezone: str | None) -> None:
    look = group.looks[0]
    kind, layout = look.kind, look.layout
    preset = layout.preset if layout else None
    said = [f"{kind.replace('_', ' ')}, {counted(len(group.looks), 'file')} ({look.read_as})"]

    table: dict[str, object] = {"name": group.name}
    places = [_relative(path, folder) for path in group.paths]
    table["path"] = places[0] if len(places) == 1 else places
    if group.timetable:
        table["timetable"] = _relative(group.timetable, folder)
        said.append(f"a column for each point; the planned times are in {group.timetable.name}")
    if preset:
        table["preset"] = preset.name
        if timezone and preset.timezone not in (None, timezone):
            table["timezone"] = timezone
    zone = timezone or (preset.timezone if preset else None)
    said.append(f"times without an offset are in {zone or 'UTC; set timezone if they are not'}")
    said += layout.notes if layout else []

    known = {name: column for name, column in layout.columns.items() if column} if layout else {}
    guessed = {} if layout else guess_columns(kind, look.sample.column_names)
    order = list(KINDS[kind].aliases)
    pairs = sorted((known | guessed).items(), key=lambda pair: order.index(pair[0]))
    if renamed := [f"{name} = {column}" for name, column in pairs if name != column]:
        said.append(f"{'guessed columns, to be checked' if guessed else 'columns'}: ")
        said[-1] += ", ".join(renamed)
    missing = [] if layout else [g[0] for g in KINDS[kind].required if not guessed.keys() & set(g)]
    fault = look.problem if missing else _trial(group, table, guessed, folder, timezone)

    draft.guesses += [f"{group.name}: {text}" for text in said]
    draft.guesses += [f"{group.name}: TO DO before it runs: {fault}"] if fault else []
    draft.lines += ["", *(_comment(text) for text in said if not text.startswith("columns"))]
    draft.lines += [_comment(f"TO DO: {fault}")] if fault else []
    draft.lines += [f"[[{kind}]]", *(f"{key} = {_quoted(value)}" for key, value in table.items())]
    draft.lines += KINDS[kind].options
    draft.lines.append(f"[{kind}.columns]" + ("" if guessed else "   # these are found unaided"))
    draft.lines += [f"{'' if guessed else '# '}{name} = {_quoted(col)}" for name, col in pairs]
    for name in missing:
        draft.lines.append(f'# {name} = "..."   # needed: name its column')
        if name == "planned":
            draft.lines += _OFFER_OF_NO_TIMETABLE


def _trial(
    group: Group, table: dict[str, object], columns: dict[str, str], folder: Path, zone: str | None
) -> str:
    """Reads the start of the first file as a run would, and returns what stops it, if anything."""
    look = group.looks[0]
    source = validate(KINDS[look.kind].source, table | {"columns": columns}, folder)

    def stop(rows: Sized, *_: object) -> None:
        if len(rows):
            raise _Enough

    with TemporaryDirectory() as scratch:
        try:
            Reader(look.kind, source, zone, Path(scratch)).read(look.path, look.path.name, stop)
        except InputError as error:
            return str(error)
        except _Enough:
            pass
    return ""


def _relative(path: Path, folder: Path) -> str:
    """Relative where the two lie near each other, so that they can be moved together."""
    relative = Path(os.path.relpath(path, folder))
    near = relative.parts.count("..") <= 1 and len(folder.parts) > 2
    return readable((relative if near or path.is_relative_to(folder) else path).as_posix())


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    return "# " + re.sub(r"[\x00-\x1f\x7f]", " ", text)
