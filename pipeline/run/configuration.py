"""From what the user named to a validated configuration."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from types import GenericAlias
from typing import Any

from pydantic import create_model

from pipeline.common.errors import InputError
from pipeline.config.base import known_zone
from pipeline.config.load import read_toml, validate
from pipeline.config.project import Config
from pipeline.ingest.detect.grouping import sources_for
from pipeline.ingest.kinds import KINDS

DEFAULT_CONFIG = Path("knockon.toml")

_SOURCE_TABLES: dict[str, Any] = {
    name: (GenericAlias(list, kind.source), []) for name, kind in KINDS.items()
}
Project = create_model("Project", __base__=Config, __doc__=Config.__doc__, **_SOURCE_TABLES)


def load_config(path: Path) -> Config:
    """The validated configuration in a file, with its paths made absolute."""
    return validate(Project, read_toml(path), path.absolute().parent, str(path))


def parse_config(values: Mapping[str, Any], folder: Path) -> Config:
    """The validated configuration of these tables, whose paths are relative to `folder`."""
    return validate(Project, values, folder)


def configuration_for(
    paths: Sequence[Path],
    database: Path | None = None,
    report: Path | None = None,
    timezone: str | None = None,
) -> Config:
    """The configuration in a TOML file, or one for the given logs, with the overrides applied."""
    check_zone(timezone)
    if not paths and not DEFAULT_CONFIG.exists():
        raise InputError(
            f"There is no {DEFAULT_CONFIG} here. Name a configuration or some logs, write one "
            "with `knockon init LOG`, or try `knockon demo`."
        )
    paths = paths or [DEFAULT_CONFIG]
    if not any(path.suffix.lower() == ".toml" for path in paths):
        config = parse_config(sources_for(list(paths), timezone), Path.cwd())
    elif len(paths) == 1:
        config = load_config(paths[0])
    else:
        raise InputError("Name either one configuration or some logs. Add the logs to the TOML.")
    overrides = {
        "database": database and database.expanduser().absolute(),
        "report": report and report.expanduser().absolute(),
        "timezone": timezone,
    }
    return config.model_copy(update={key: value for key, value in overrides.items() if value})


def database_meant(paths: Sequence[Path], database: Path | None) -> Path:
    """The database that a run on these paths would write, even if their configuration is faulty."""
    if database:
        return database.expanduser().absolute()
    named = Config.model_fields["database"].default
    path = next((p for p in paths or [DEFAULT_CONFIG] if p.suffix.lower() == ".toml"), None)
    if not path:
        return Path.cwd() / named
    with suppress(InputError):
        if isinstance(given := read_toml(path).get("database"), str):
            named = Path(given).expanduser()
    return path.absolute().parent / named


def output_paths(database: Path | None, report: Path | None = None) -> tuple[Path, Path]:
    """The database and report that are meant: as given, else as knockon.toml here names them."""
    if database is None and DEFAULT_CONFIG.exists():
        config = load_config(DEFAULT_CONFIG)
        return config.database, report or config.report
    database = database or Config.model_fields["database"].default
    return database, report or database.parent / Config.model_fields["report"].default


def check_zone(timezone: str | None) -> None:
    """Refuses a `--timezone` that names no zone."""
    try:
        if timezone is not None:
            known_zone(timezone)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
