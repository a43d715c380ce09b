"""The sources of knockon.toml: where the logs are and how to read them."""

from datetime import date

from pydantic import Field

from pipeline.config.base import ConfigPath, Section, Zone


class Source(Section):
    """What every kind of source has."""

    name: str = Field(min_length=1, description="The source's name in the database and report.")
    path: ConfigPath = Field(description="A file, a folder or a glob.")
    timezone: Zone | None = Field(None, description="Overrides the top-level `timezone`.")
    where: str | None = Field(None, description="An SQL filter on the file's own columns.")
    columns: dict[str, str] = Field({}, description="Standard column names to the file's.")
    simulated: bool = Field(False, description="Labels the source as simulated everywhere.")


class PassagesSource(Source):
    """A log with a row for each train passing a signal or station."""


class YardCarsSource(Source):
    """A log with a row for each car's stay on a classification track."""


class YardSurveysSource(Source):
    """A survey with a row for each track and day."""


class InspectionsSource(Source):
    """A log with a row for each check of one unit."""


class IncidentsSource(Source):
    """A log with a row for each dated event."""

    units: float = Field(1, gt=0, description="How many units (crossings, km) the log covers.")
    first_day: date | None = Field(None, description="First day covered; else the first event's.")
    last_day: date | None = Field(None, description="Last day covered; else the last event's.")
