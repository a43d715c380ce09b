"""Publishers' formats. Each is a TOML file here that maps its columns to the standard ones."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Literal

from pipeline.common.errors import InputError
from pipeline.common.names import did_you_mean
from pipeline.config.base import Section, Zone
from pipeline.ingest.values.text import fold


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
    optional: list[str] = []
    """Columns that count as empty where a file lacks them."""
    timezone: Zone | None = None
    time_format: dict[str, str] = {}
    event: Literal["departure", "arrival"] | None = None
    departure: Mapping = Mapping()
    arrival: Mapping = Mapping()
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
    """The preset that is named, or else the one that the header shows."""
    names = set(map(fold, header))
    for preset in candidates(kind, setting):
        if setting or names.issuperset(map(fold, preset.recognise)):
            return preset
    return None
