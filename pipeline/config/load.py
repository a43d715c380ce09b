"""Reads knockon.toml, and turns each fault in it into a sentence."""

import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from pipeline.common.errors import InputError
from pipeline.common.names import did_you_mean
from pipeline.config.project import Config
from pipeline.config.streams import StreamSettings

Location = tuple[int | str, ...]
Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a configuration file."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the configuration ({error.strerror}). "
            "Check the path, or write one with `knockon init LOG`."
        ) from None
    try:
        utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(raw.decode("utf-16" if utf16 else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line_number = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line_number}: not UTF-8. Save the file as UTF-8."
        ) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in quotes, and Windows paths in "
            "single quotes."
        ) from None


def validate(
    model: type[Model], values: Mapping[str, Any], folder: Path, origin: str = "configuration"
) -> Model:
    """The model of these tables, whose paths are relative to `folder`. Errors name the `origin`."""
    try:
        valid = model.model_validate(values, context={"folder": folder})
    except ValidationError as error:
        raise _explained(error, model, origin) from None
    if isinstance(valid, Config):
        for number, override in enumerate(valid.streams):
            try:
                valid.default_stream_settings().overridden(override)
            except ValidationError as error:
                raise _explained(error, StreamSettings, origin, ("streams", number)) from None
    return valid


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The tables that a field of this type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from sections_in(inner)


def _explained(
    error: ValidationError, model: type[BaseModel], origin: str, under: Location = ()
) -> InputError:
    lines = []
    for fault in error.errors():
        place = _place(under + fault["loc"])
        if fault["type"] == "extra_forbidden":
            known = _keys_at(model, fault["loc"][:-1])
            hint = did_you_mean(str(fault["loc"][-1]), known) or f" Known: {', '.join(known)}."
            text = f"unknown key {place}.{hint}"
        elif fault["type"] == "missing":
            text = f"{place} is missing. Add it."
        elif fault["type"] == "list_type" and isinstance(fault["input"], dict):
            text = f"{place} is a list of tables. Write [[{place}]], with double brackets."
        elif fault["type"] == "value_error":
            text = f"{place + ': ' if place else ''}{fault['ctx']['error']}"
        else:
            text = f"{place} = {fault['input']!r}: {fault['msg']}."
        lines.append(f"{origin}: {text}")
    return InputError("\n".join(dict.fromkeys(lines)))


def _place(location: Location) -> str:
    parts = (f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in location if "[" not in str(p))
    return "".join(parts).lstrip(".")


def _keys_at(model: type[BaseModel], location: Location) -> list[str]:
    for part in location:
        for name, field in model.model_fields.items():
            if part in (name, field.alias):
                model = next(sections_in(field.annotation), model)
                break
    return [field.alias or name for name, field in model.model_fields.items()]
