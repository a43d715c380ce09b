"""The command that tells a person or a monitor whether all is well."""

import json
import math
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipeline.common.errors import InputError
from pipeline.common.text import draw_table, printable, short, span

if TYPE_CHECKING:
    from pipeline.run.journal import Attempt
    from pipeline.run.status import Status


def status(
    config: Annotated[
        Path | None,
        typer.Argument(metavar="[CONFIG.toml]", help="knockon.toml, if none is named."),
    ] = None,
    database: Annotated[
        Path | None, typer.Option("--db", help="The DuckDB file; else the configuration's.")
    ] = None,
    max_age_hours: Annotated[
        float | None,
        typer.Option(metavar="N", min=0, help="The limit for every source; else as configured."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show the last run, the last failure and each source's age. Exit 1 if something is wrong."""
    from pipeline.run.status import read_status

    if not math.isfinite(max_age_hours or 0):
        raise InputError("--max-age-hours takes a number of hours; 0 sets no limit.")
    found = read_status(config, database, max_age_hours)
    print(json.dumps(_facts(found), indent=2) if as_json else "\n".join(_lines(found)))
    raise typer.Exit(1 if found.problems else 0)


def _lines(found: "Status") -> Iterator[str]:
    """The first line is the verdict, since many monitors show no other."""
    first, *more = [f"Problem: {' '.join(each.splitlines())}" for each in found.problems] or ["OK"]
    yield from map(printable, [first, *more, *(f"Warning: {each}" for each in found.warnings)])
    runs = [("Under way", each) for each in found.running] + [("Last run", found.last_run)]
    if found.last_failure != found.last_run:
        runs.append(("Last failure", found.last_failure))
    for title, run in runs:
        if not run:
            yield f"\n{title}: none"
            continue
        ago = span(max(0, (found.now - run.started_at).total_seconds()) / 3600)
        began = run.started_at.astimezone(UTC)
        yield f"\n{title}: {run.outcome}, begun {began:%Y-%m-%d %H:%M} UTC ({ago} ago)"
        yield f"  {printable(run.message)}"
        if run.log:
            yield f"  Log: {printable(short(run.log))}"
    rows = [
        (
            each.source,
            each.newest_at and f"{each.newest_at:%Y-%m-%d %H:%M %Z}",
            None if each.age_hours is None else span(each.age_hours),
            f"{each.max_age_hours:g} h" if each.max_age_hours else None,
            each.state.value,
        )
        for each in found.sources
    ]
    if rows:
        yield "\n" + draw_table(("source", "newest row", "age", "limit", "state"), rows)


def _facts(found: "Status") -> dict[str, Any]:
    return {
        "ok": not found.problems,
        "problems": found.problems,
        "warnings": found.warnings,
        "checked_at": _instant(found.now),
        "database": str(found.database),
        "run_id": found.run_id,
        "last_run": found.last_run and _run(found.last_run),
        "last_failure": found.last_failure and _run(found.last_failure),
        "running": [_run(each) | {"ended_at": None} for each in found.running],
        "sources": [
            {
                "source": each.source,
                "newest_at": each.newest_at and _instant(each.newest_at),
                "age_hours": each.age_hours and round(each.age_hours, 3),
                "max_age_hours": each.max_age_hours,
                "state": each.state.value,
            }
            for each in found.sources
        ],
    }


def _run(run: "Attempt") -> dict[str, str | None]:
    return {
        "outcome": run.outcome.value,
        "started_at": _instant(run.started_at),
        "ended_at": _instant(run.ended_at),
        "message": run.message,
        "log": str(run.log) if run.log else None,
    }


def _instant(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="seconds")
