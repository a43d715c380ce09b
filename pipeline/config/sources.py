"""The sources of knockon.toml: where the logs are and how to read them."""

import codecs
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from pipeline.common.names import did_you_mean
from pipeline.config.base import ConfigPath, Section, Zone

TIME_FORMATS = (
    "unix_s",
    "unix_ms",
    "yymmddhhmm",
    "seconds",
    "gtfs_seconds",
    "minutes",
    "hhmm",
    "hhmmss",
    "spreadsheet",
)


class Source(Section):
    """What every kind of source has."""

    name: str = Field(min_length=1, description="The source's name in the database and report.")
    path: Annotated[list[ConfigPath], Field(min_length=1)] = Field(
        description="A file, a folder or a glob, or a list of them."
    )
    timezone: Zone | None = Field(
        None, description="Overrides the preset's zone and the top-level `timezone`."
    )
    preset: str | None = Field(
        None, description="A publisher's format, or `none`; else recognised from the header."
    )
    where: str | None = Field(None, description="An SQL filter on the file's own columns.")
    columns: dict[str, str] = Field(
        {},
        description="Standard column names to the file's. An empty name leaves one unused; "
        '`planned = ""` declares a log of passages that has no timetable.',
    )
    computed: dict[str, str] = Field(
        {}, description="Standard column names to SQL expressions on the file's own columns."
    )
    encoding: str | None = Field(None, description="Such as `cp932`; else detected.")
    separator: str | None = Field(
        None, min_length=1, max_length=1, description="The character between cells; else detected."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark; else detected.")
    sheets: list[str] | None = Field(
        None, description="The sheets of a workbook to read; else all that have the columns."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="How to read a date like 03/04/25; else as the other dates prove."
    )
    time_format: str | dict[str, str] | None = Field(
        None,
        description=f"How times are written: {', '.join(f'`{name}`' for name in TIME_FORMATS)} "
        "or a `strptime` pattern, or a table of these by standard column; else detected.",
    )
    keep_archived: bool = Field(
        True, description="Whether the rows of a file that has gone from `path` stay in use."
    )
    max_age_hours: float | None = Field(
        None, ge=0, description="Overrides the top-level `max_age_hours`; 0 exempts the source."
    )
    simulated: bool = Field(False, description="Labels the source as simulated everywhere.")

    @field_validator("path", mode="before")
    @classmethod
    def _one_or_many(cls, path: Any) -> Any:
        return path if isinstance(path, list | tuple) else [path]

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "a".encode(name)
        except LookupError:
            raise ValueError(f"{name!r} is not an encoding. Use one like 'cp1252'.") from None
        return codecs.lookup(name).name

    @field_validator("time_format")
    @classmethod
    def _known_formats(cls, given: str | dict[str, str] | None) -> str | dict[str, str] | None:
        for name in given.values() if isinstance(given, dict) else [given]:
            if name is not None and name not in TIME_FORMATS and "%" not in name:
                hint = did_you_mean(name, TIME_FORMATS) or (
                    f" Use one of {', '.join(TIME_FORMATS)}, or a pattern like '%d/%m/%Y %H:%M'."
                )
                raise ValueError(f"{name!r} is not a time format.{hint}")
        return given
