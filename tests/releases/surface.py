"""Everything that a user's program may rely on, as one line for each fact.

To hold a release to its surface: python -m tests.releases.surface > tests/releases/COMMIT.txt
"""

import dataclasses
import enum
import inspect
import json

import typer.main
from pydantic import BaseModel

import calibration
import flows
from flows.cli.commands import app
from pipeline.config.load import sections_in
from pipeline.run.configuration import Project
from tests.flows.cli.calculator import calc, examples
from tests.support.reference_pages import choices
from tests.support.store import views


def surface():
    facts = [*python_names(), *flags("knockon", typer.main.get_command(app)), *keys(Project)]
    calls = [words for words, _ in examples() if "--db" not in words]
    facts += [f"json {words[0]} {key}" for words in calls for key in calc(*words)]
    facts += [
        f"column {view.schema}.{view.name} {column.name} {column.type}"
        for view in views()
        if view.schema != "_store"
        for column in view.columns
    ]
    return sorted(set(facts))


def python_names():
    for package in (calibration, flows):
        for name in package.__all__:
            thing, path = getattr(package, name), f"python {package.__name__}.{name}"
            yield path
            yield from members(path, thing) if inspect.isclass(thing) else parameters(path, thing)


def members(path, cls):
    if issubclass(cls, enum.Enum):
        yield from (f"{path}.{member.name} = {member.value}" for member in cls)
    elif issubclass(cls, Exception):
        yield from (f"{path} is a {base.__name__}" for base in cls.__mro__[1:-1])
    else:
        for place, field in enumerate(dataclasses.fields(cls)):
            if not field.name.startswith("_"):
                yield f"{path}.{field.name} is field {place}"
        for name, member in inspect.getmembers(cls):
            if not name.startswith("_"):
                yield f"{path}.{name}"
                if inspect.isfunction(member):
                    yield from parameters(f"{path}.{name}", member)


def parameters(path, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        by_place = "" if each.kind == each.KEYWORD_ONLY else f" at {place}"
        yield f"{path}({each.name}){by_place}"
        if each.default is not each.empty:
            yield f"{path}({each.name}) = {getattr(each.default, '__name__', each.default)}"


def flags(path, command):
    yield f"command {path}"
    for each in command.params:
        for name in each.opts:
            yield f"command {path} {name}"
            if not each.required:
                yield f"command {path} {name} = {each.default}"
    for name, below in getattr(command, "commands", {}).items():
        yield from flags(f"{path} {name}", below)


def keys(model, path=""):
    for name, field in model.model_fields.items():
        key = path + (field.alias or name)
        yield f"key {key}"
        yield from (f"key {key} may be {choice}" for choice in choices(field.annotation))
        if not field.is_required() and not isinstance(field.default, BaseModel):
            yield f"key {key} = {json.dumps(field.default, default=str)}"
        for inner in sections_in(field.annotation):
            yield from keys(inner, f"{key}.")


if __name__ == "__main__":
    print(*surface(), sep="\n")
