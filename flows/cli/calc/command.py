"""Turns a formula into a command: adds --db and --json, and words errors in terms of flags.

A formula's parameters have the names of its model's, so an error about one finds its flag.
"""

import inspect
import re
from collections.abc import Callable
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from calibration.errors import ImpossibleInput
from flows.cli.calc.answer import Answer, ranges
from flows.cli.calc.options import Calibration, option
from flows.cli.calc.output import Sheet, print_json, print_text
from pipeline.common.errors import InputError

Formula = Callable[..., Answer]

_DATABASE = Annotated[
    Path | None, option("--db", "PATH", "Take what is not given from this run's database.")
]
_ANY_VERDICT = Annotated[
    bool, typer.Option("--any-verdict", help="With --db: use a fit even if it is not ok.")
]
_JSON = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def formula(
    app: typer.Typer, validity: str, calibration: Calibration | None = None
) -> Callable[[Formula], Formula]:
    """Adds the decorated function to `app`. `validity` says when its answer holds."""

    def register(function: Formula) -> Formula:
        def command(context: typer.Context, as_json: bool, **given: Any) -> None:
            flags = {each.name or "": each.opts[0] for each in context.command.params}
            try:
                sheet = _work_out(function, calibration, given, flags, validity)
            except (ImpossibleInput, InputError) as error:
                raise type(error)(_with_flags(str(error), flags)) from None
            (print_json if as_json else print_text)(sheet)

        parameters = _parameters(function, calibration)
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        name = function.__name__.replace("_", "-")
        summary = function.__doc__
        app.command(name, help=summary, short_help=summary, epilog=f"Validity: {validity}")(command)
        return function

    return register


def _parameters(function: Formula, calibration: Calibration | None) -> list[Parameter]:
    """The function's own, optional where the database can give them, and the common ones."""

    def added(name: str, annotation: object, default: object) -> Parameter:
        return Parameter(name, Parameter.KEYWORD_ONLY, annotation=annotation, default=default)

    parameters = [added("context", typer.Context, Parameter.empty)]
    for each in inspect.signature(function).parameters.values():
        if calibration and each.name in calibration.supplies:
            kind, flag = get_args(each.annotation)
            parameters.append(added(each.name, Annotated[kind | None, flag], None))
        else:
            parameters.append(added(each.name, each.annotation, each.default))
    if calibration:
        parameters.append(added("database", _DATABASE, None))
        for name, description in calibration.selectors.items():
            flag = option("--" + name.replace("_", "-"), "NAME", f"With --db: {description}")
            parameters.append(added(name, Annotated[str | None, flag], None))
        parameters.append(added("any_verdict", _ANY_VERDICT, False))
    return [*parameters, added("as_json", _JSON, False)]


def _work_out(
    function: Formula,
    calibration: Calibration | None,
    given: dict[str, Any],
    flags: dict[str, str],
    validity: str,
) -> Sheet:
    defaults = {name: p.default for name, p in inspect.signature(function).parameters.items()}
    supplied = calibration.supplies if calibration else ()
    sheet = Sheet(flags, validity)
    for name, default in defaults.items():
        if given[name] is not None:
            is_default = given[name] == default and name not in supplied
            sheet.take(name, given[name], "default" if is_default else "given")
    needed = {name for name in defaults if given[name] is None and defaults[name] is not None}
    if calibration:
        _take_calibrated(sheet, calibration, given, needed, set(defaults))
    for name in sorted(needed - sheet.values.keys()):
        if defaults[name] is not Parameter.empty:
            sheet.take(name, defaults[name], "default")
    if missing := [name for name in defaults if name in needed and name not in sheet.values]:
        names = ", ".join(f"`{name}`" for name in missing)
        remedy = "The database has no such value." if given["database"] else "Or add `database`."
        raise InputError(f"Give {names}. {remedy}")
    sheet.answer = function(**sheet.values)
    sheet.ranges, range_notes = ranges(function, sheet.values, sheet.intervals)
    sheet.notes = [_with_flags(n, flags) for n in (*sheet.answer.notes, *sheet.notes, *range_notes)]
    return sheet


def _take_calibrated(
    sheet: Sheet, calibration: Calibration, given: dict[str, Any], needed: set[str], known: set[str]
) -> None:
    choice = {name: given[name] for name in calibration.selectors if given[name] is not None}
    if given["database"] is None:
        if choice:
            raise InputError(f"`{next(iter(choice))}` chooses a fit, so it needs `database`.")
        return

    from calibration.stats.verdicts import MEANINGS
    from pipeline.run.database import open_database
    from pipeline.store import calibrated

    with open_database(given["database"]) as con:
        request = calibrated.Request(con, choice, needed, sheet.values)
        for row in getattr(calibrated, calibration.reader)(request):
            if row.verdict not in (None, "ok"):
                doubt = f"{row.title} is not ok: {row.verdict}. {MEANINGS.get(row.verdict, '')}"
                if not given["any_verdict"]:
                    raise InputError(
                        f"{doubt.strip()} Give the values yourself, or add `any_verdict` to use "
                        "it all the same."
                    )
                sheet.notes.append(doubt.strip())
            sheet.take_row(row, known)
    if not sheet.rows:
        sheet.notes.append("Every value was given, so nothing was taken from the database.")


def _with_flags(message: str, flags: dict[str, str]) -> str:
    return re.sub(r"`(\w+)`", lambda match: flags.get(match[1], match[0]), message)
