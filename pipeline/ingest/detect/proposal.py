"""Looks at logs and proposes a commented knockon.toml."""

import json
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline.common.text import counted
from pipeline.config.load import validate
from pipeline.ingest.detect.choosing import choose_columns
from pipeline.ingest.detect.grouping import Group, groups_of
from pipeline.ingest.detect.guessing import Guess
from pipeline.ingest.detect.recognising import Look
from pipeline.ingest.detect.trial import Trial, try_reading, try_recording
from pipeline.ingest.finding import absolute, readable
from pipeline.ingest.kinds import KINDS
from pipeline.ingest.reading import Reader
from pipeline.ingest.seeking import listed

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
        wide = "a column for each point; " if layout and layout.wide else ""
        said.append(f"{wide}the planned times are in {group.timetable.name}")
    if preset:
        table["preset"] = preset.name
        if timezone and preset.timezone not in (None, timezone):
            table["timezone"] = timezone

    with TemporaryDirectory() as scratch:

        def reader_with(guess: Guess) -> Reader:
            source = validate(KINDS[kind].source, table | guess.settings, folder)
            return Reader(kind, source, timezone, Path(scratch))

        zone = reader_with(Guess()).zone(preset)
        guess = Guess() if look.recording else choose_columns(look, reader_with)
        missing = [] if layout or look.recording else guess.lacking(kind)
        if guess.doubts or missing:
            trial = Trial(_undecided(guess) or _unfound(look, missing))
        elif look.recording:
            trial = try_recording(reader_with(guess), [each.path for each in group.looks])
        else:
            trial = try_reading(reader_with(guess), look.path, preset.name if preset else None)

    said.append(f"times without an offset are in {zone or 'UTC; set timezone if they are not'}")
    said += layout.notes if layout and not guess.columns else []
    known = {name: column for name, column in layout.columns.items() if column} if layout else {}
    order = list(KINDS[kind].aliases)
    pairs = sorted((known | guess.columns).items(), key=lambda pair: order.index(pair[0]))
    pairs = [pair for pair in pairs if pair[0] not in guess.computed]
    renamed = [
        f"{name} = {column}" for name, column in (*guess.computed.items(), *pairs) if name != column
    ]
    guessed = bool(guess.columns or guess.computed)
    if renamed:
        said.append(
            f"{'guessed columns, to be checked' if guessed else 'columns'}: {', '.join(renamed)}"
        )
    said += trial.remarks
    said += ["some trains, as they were read:"] if trial.trains else []
    shown = [f"  {train}" for train in trial.trains]
    to_do = [trial.fault] if trial.fault else []

    draft.guesses += [*(f"{group.name}: {text}" for text in said), *shown]
    draft.guesses += [f"{group.name}: TO DO before it runs: {fault}" for fault in to_do]
    draft.lines += ["", *(_comment(t) for t in (*said, *shown) if not t.startswith("columns"))]
    draft.lines += [_comment(f"TO DO: {fault}") for fault in to_do]
    table |= {"time_format": guess.time_format} if guess.time_format else {}
    draft.lines += [f"[[{kind}]]", *(f"{key} = {_quoted(value)}" for key, value in table.items())]
    if not look.recording:
        draft.lines += KINDS[kind].options
        draft.lines += _column_lines(kind, guess, pairs, missing)


def _undecided(guess: Guess) -> str:
    reasons: dict[str, list[str]] = {}
    for column, reason in guess.doubts.items():
        reasons.setdefault(reason, []).append(column)
    return " ".join(
        f"knockon cannot decide on {' and '.join(columns)}: {reason}."
        for reason, columns in reasons.items()
    )


def _unfound(look: Look, missing: list[str]) -> str:
    if look.kind != "passages" or missing != ["planned"]:
        columns = listed(look.sample.column_names)
        return f"no column seems to be {', '.join(missing)}. The log has: {columns}."
    return 'no column seems to be planned. Name it, set timetable, or declare planned = "".'


def _column_lines(
    kind: str, guess: Guess, pairs: list[tuple[str, str]], missing: list[str]
) -> list[str]:
    lines = [f"[{kind}.columns]" + ("" if guess.columns else "   # these are found unaided")]
    lines += [
        f"{'' if name in guess.columns else '# '}{name} = {_quoted(col)}" for name, col in pairs
    ]
    for name in missing:
        lines.append(f'# {name} = "..."   # needed: name its column')
        if name == "planned" and name not in guess.doubts:
            lines += _OFFER_OF_NO_TIMETABLE
    if guess.computed:
        lines += [f"[{kind}.computed]", *(f"{k} = {_quoted(v)}" for k, v in guess.computed.items())]
    return lines


def _relative(path: Path, folder: Path) -> str:
    """Relative where the two lie near each other, so that they can be moved together."""
    relative = Path(os.path.relpath(path, folder))
    near = relative.parts.count("..") <= 1 and len(folder.parts) > 2
    return readable((relative if near or path.is_relative_to(folder) else path).as_posix())


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    return "# " + re.sub(r"[\x00-\x1f\x7f]", " ", text)
