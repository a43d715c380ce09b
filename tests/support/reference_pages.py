"""Writes the two pages of the manual that come from the code's definitions: `make docs`."""

import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from calibration.stats.verdicts import MEANINGS, SETTINGS
from pipeline.config.load import sections_in
from pipeline.config.project import Config
from pipeline.config.sources import Source
from pipeline.run.configuration import Project
from tests.support.store import views

DOCS = Path(__file__).parents[2] / "docs"

CONFIGURATION = """# Configuration

A project is one file, `knockon.toml`. `knockon init LOG...` writes a first one, and the
[example](../data/knockon.toml) has every kind of source. Paths are relative to the file. An
unknown key is an error that suggests the nearest known one. `make docs` writes this page.

```toml
timezone = "Europe/Brussels"

[[passages]]
name = "brussels"
path = "logs/*.parquet"
where = "SOURCE <> TARGET"
[passages.columns]
service_date = "DATDEP"
train = "TRAIN_NO"
point = "SOURCE"
track = "LINE_NO_DEP"
planned = "PLANNED_DEPARTURE"
actual = "REAL_DEPARTURE"

[margin]
allowed_delay_s = 240

[[streams]]
point = "BRUSSEL-CENTRAAL"
fit = { window_days = 60 }
```

[Logs](logs.md) lists the standard columns of each kind of source.
"""

DICTIONARY = """# Data dictionary

The views of the database, with the comments that the database itself holds. `make docs` writes
this page, and [SQL](sql.md) has examples.

- A view shows the newest finished run. Where marked, `history.NAME` holds every kept run, with
  a `run_id`. In a file named `history.duckdb`, DuckDB needs `history.history.NAME`.
- A column's name ends in its unit. An estimate `x` marked ± has its 95% interval in `x_low` and
  `x_high`. What is not determined is NULL.
- The schema `_store` is private, and may change with the format version.
"""


def row(*cells):
    return "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells) + " |"


def table(headings, rows):
    return ["", row(*headings), "|---" * len(headings) + "|", *rows]


def default_of(field):
    if field.is_required():
        return "required"
    if field.default in (None, [], {}):
        return ""
    return f"`{json.dumps(field.default, default=str, separators=(', ', ' = '))}`"


def choices(annotation):
    if get_origin(annotation) is Literal:
        return [f'`"{value}"`' for value in get_args(annotation)]
    return [value for inner in get_args(annotation) for value in choices(inner)]


def section(heading, model, path="", inherited=()):
    keys, below = [], []
    for name, field in model.model_fields.items():
        if name in inherited:
            continue
        key, inner = field.alias or name, next(sections_in(field.annotation), None)
        if inner is None or field.description:
            one_of = (
                f" One of {', '.join(options)}." if (options := choices(field.annotation)) else ""
            )
            shown = "" if isinstance(field.default, BaseModel) else default_of(field)
            keys.append(row(f"`{key}`", shown, (field.description or "") + one_of))
        if inner:
            below.append((key, inner, get_origin(field.annotation) is list))
    lines = ["", f"## {heading}", "", " ".join(model.__doc__.split())]
    if keys:
        lines += table(("key", "default", "meaning"), keys)
    if model is Project:
        lines += section("Every source", Source)
        below.sort(
            key=lambda entry: (
                entry[0] in Config.__base__.model_fields,
                entry[0] in Config.model_fields,
            )
        )
    for key, inner, repeated in below:
        title = f"`[[{path}{key}]]`" if repeated else f"`[{path}{key}]`"
        common = Source.model_fields if issubclass(inner, Source) else ()
        lines += section(title, inner, f"{path}{key}.", common)
    return lines


def configuration():
    return CONFIGURATION + "\n".join(section("Top level", Project)) + "\n"


def data_dictionary():
    public = [view for view in views() if view.schema == "main"]
    public.sort(key=lambda view: view.name)
    with_history = {view.name for view in views() if view.schema == "history"}
    lines = table(
        ("view", "holds", "history"),
        [
            row(f"[{v.name}](#{v.name})", v.comment, "yes" * (v.name in with_history))
            for v in public
        ],
    )
    lines += ["", "## Verdicts"]
    verdicts = [row(f"`{v}`", text, SETTINGS.get(v, "")) for v, text in MEANINGS.items()]
    lines += table(("verdict", "meaning", "setting"), verdicts)
    for view in public:
        names = {column.name for column in view.columns}
        ends = {f"{name}_{end}" for name in names for end in ("low", "high")}
        rows = [
            row(f"`{c.name}`" + " ±" * (f"{c.name}_low" in names), c.type.lower(), c.comment)
            for c in view.columns
            if c.name not in ends
        ]
        lines += ["", f"## {view.name}", *table(("column", "type", "meaning"), rows)]
    return DICTIONARY + "\n".join(lines) + "\n"


PAGES = {"configuration.md": configuration, "data-dictionary.md": data_dictionary}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (DOCS / name).write_text(page(), encoding="utf-8")
