"""Publishers' formats. Each is a TOML file here that maps its columns to the standard ones."""

import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any, Literal

from pipeline.common.errors import InputError
from pipeline.common.names import did_you_mean
from pipeline.config.base import Section, Zone
from pipeline.ingest.values.text import fold

_SQL_WORD = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|\w+""")


class Mapping(Section):
    """The same settings as a source has."""

    where: str | None = None
    columns: dict[str, str] = {}
    computed: dict[str, str] = {}


class Preset(Mapping):
    """A publisher's format."""

    name: str
    kind: str
    title: str
    recognise: list[str]
    """A header that has all of these is in this format."""
    or_recognise: list[str] = []
    """And so is one that has all of these."""
    optional: list[str] = []
    """Columns that count as empty where a file lacks them."""
    spellings: dict[str, list[str]] = {}
    """The other names that a column has in some files, best first."""
    missing: list[str] = []
    """Texts that stand for an empty cell, in every column."""
    derived: dict[str, str] = {}
    """More columns for the preset's SQL. Each may read those above it, and use a window."""
    revises: bool = False
    """Whether an actual time that equals the plan is news, and no filler."""
    timezone: Zone | None = None
    time_format: dict[str, str] = {}
    event: Literal["departure", "arrival"] | None = None
    departure: Mapping = Mapping()
    arrival: Mapping = Mapping()
    """An event's `where` says which rows have that event."""
    note: str = ""


@cache
def presets() -> dict[str, Preset]:
    """Every preset, by name."""
    found = (
        Preset(name=file.name.removesuffix(".toml"), **tomllib.loads(file.read_text("utf-8")))
        for file in files(__package__).iterdir()
        if file.name.endswith(".toml")
    )
    return {preset.name: preset for preset in sorted(found, key=lambda preset: preset.name)}


def candidates(kind: str, setting: str | None) -> list[Preset]:
    """The presets that a source's `preset` setting allows."""
    fitting = {name: preset for name, preset in presets().items() if preset.kind == kind}
    if setting is None or setting == "none":
        return [] if setting else list(fitting.values())
    if setting not in fitting:
        hint = did_you_mean(setting, fitting) or f" Use one of: {', '.join([*fitting, 'none'])}."
        raise InputError(f"There is no preset {setting!r} for {kind}.{hint}")
    return [fitting[setting]]


def preset_for(kind: str, setting: str | None, header: list[str]) -> Preset | None:
    """The preset that is named, or else the one that the header shows, in the header's names."""
    names = {fold(name.rpartition(".")[2]): name for name in reversed(header)}
    names |= {fold(name): name for name in reversed(header)}
    for preset in candidates(kind, setting):
        respelled = _respelled(preset, header, names)
        if setting or any(
            marks and all(fold(mark) in names or mark in respelled for mark in marks)
            for marks in (preset.recognise, preset.or_recognise)
        ):
            return _in_other_names(preset, respelled)
    return None


def _respelled(preset: Preset, header: list[str], names: dict[str, str]) -> dict[str, str]:
    """The header's name for each column that it spells otherwise, or holds under a JSON path."""
    whole = set(map(fold, header))
    found = {}
    for name in {*preset.spellings, *preset.recognise, *preset.optional}:
        spellings = map(fold, [*preset.spellings.get(name, []), name])
        if fold(name) not in whole and (known := [s for s in spellings if s in names]):
            found[name] = names[known[0]]
    return found


def _in_other_names(preset: Preset, names: dict[str, str]) -> Preset:
    def word(match: re.Match[str]) -> str:
        name = names.get(match[0].strip('"'))
        return '"' + name.replace('"', '""') + '"' if name else match[0]

    def in_sql(table: dict[str, str]) -> dict[str, str]:
        return {key: _SQL_WORD.sub(word, sql) for key, sql in table.items()}

    def settings(mapping: Mapping) -> dict[str, Any]:
        return {
            "where": mapping.where and _SQL_WORD.sub(word, mapping.where),
            "columns": {key: names.get(name, name) for key, name in mapping.columns.items()},
            "computed": in_sql(mapping.computed),
        }

    return preset.model_copy(
        update={
            **settings(preset),
            "departure": Mapping(**settings(preset.departure)),
            "arrival": Mapping(**settings(preset.arrival)),
            "derived": in_sql(preset.derived),
            # No file has the derived columns, and none is the worse for it.
            "optional": [*preset.optional, *preset.derived],
        }
    )
