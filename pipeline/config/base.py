"""What every table of knockon.toml shares."""

from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo

from pipeline.common.names import did_you_mean


class Section(BaseModel):
    """A table of knockon.toml. Each field's description is its entry in the manual."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    return folder / path.expanduser()


def known_zone(name: str) -> str:
    """The name, if it is that of a time zone."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = did_you_mean(name, available_timezones()) or " Use a name like 'Asia/Tokyo'."
        raise ValueError(f"{name!r} is not a time zone.{hint}") from None
    return name


ConfigPath = Annotated[Path, AfterValidator(_beside_the_file)]
"""A path, taken relative to the configuration file."""

Zone = Annotated[str, AfterValidator(known_zone)]
