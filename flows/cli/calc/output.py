"""A worked formula, and its two printed forms."""

import json
import math
import textwrap
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from flows.cli.calc.answer import Answer, Figure, Range
from pipeline.common.text import printable

if TYPE_CHECKING:
    from pipeline.store.calibrated import Row

_WIDTH = 96
_MOST_LISTED = 24


@dataclass
class Sheet:
    """A formula's inputs, where each came from, and its answer."""

    flags: dict[str, str]
    validity: str
    values: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    intervals: dict[str, Range] = field(default_factory=dict)
    rows: list[tuple["Row", list[str]]] = field(default_factory=list)
    """Each row of the database that was used, with the inputs that it gave."""
    answer: Answer = field(default_factory=lambda: Answer(()))
    ranges: dict[str, Range] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def take(self, name: str, value: object, origin: str) -> None:
        """Sets an input."""
        self.values[name], self.origins[name] = value, origin

    def take_row(self, row: "Row", known: set[str]) -> None:
        """Sets those of the known inputs that the row has and that are still open."""
        taken = [name for name in row.values if name in known and name not in self.values]
        for name in taken:
            value, low, high = row.values[name]
            self.take(name, value, row.view)
            if low is not None and high is not None:
                self.intervals[name] = (low, high)
        self.rows.append((row, taken))
        self.notes += row.notes


def print_json(sheet: Sheet) -> None:
    """Strict JSON, in which whatever is infinite is null."""
    document: dict[str, Any] = {}
    for figure in sheet.answer.figures:
        document |= _with_ends(figure.key, figure.value, sheet.ranges.get(figure.key))
    document["inputs"] = {
        sheet.flags[name].removeprefix("--"): {
            **_with_ends("value", value, sheet.intervals.get(name)),
            "origin": sheet.origins[name],
        }
        for name, value in sheet.values.items()
    }
    document["fits"] = [
        {"view": row.view, **row.key, "verdict": row.verdict} for row, _ in sheet.rows
    ]
    document |= {"notes": sheet.notes, "validity": sheet.validity}
    print(json.dumps(document, indent=2, allow_nan=False))


def print_text(sheet: Sheet) -> None:
    """The figures in a column, then where the inputs came from, the notes and the validity."""
    figures = [figure for figure in sheet.answer.figures if figure.value is not None]
    width = max(len(figure.label) for figure in figures)
    for figure in figures:
        print(f"{figure.label:{width}}  {_amount(figure)}{_span(sheet.ranges.get(figure.key))}")

    def inputs(names: list[str]) -> str:
        return ", ".join(
            f"{sheet.flags[name]} {_input(sheet.values[name], sheet.intervals.get(name))}"
            for name in names
        )

    remarks = [f"Note: {note}" for note in sheet.notes]
    for row, names in sheet.rows:
        verdict = f", verdict {row.verdict}" if row.verdict else ""
        remarks.append(f"From {row.title}{verdict}: {inputs(names) or 'nothing'}.")
    if sheet.ranges:
        remarks.append("In brackets: the range over the 95% intervals of the fitted inputs.")
    if defaults := [name for name, origin in sheet.origins.items() if origin == "default"]:
        remarks.append(f"Defaults: {inputs(defaults)}.")
    print()
    for remark in [*remarks, f"Validity: {sheet.validity}"]:
        print(
            textwrap.fill(printable(remark), _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        )


def _with_ends(key: str, value: object, ends: Range | None) -> dict[str, object]:
    named = {key: value} | ({f"{key}_low": ends[0], f"{key}_high": ends[1]} if ends else {})
    return {name: _finite(each) for name, each in named.items()}


def _finite(value: object) -> object:
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _amount(figure: Figure) -> str:
    has_unit = figure.value not in (math.inf, -math.inf, [], ())
    return f"{_shown(figure.value)} {figure.unit if has_unit else ''}".rstrip()


def _input(value: object, ends: Range | None) -> str:
    if not isinstance(value, list | tuple):
        return _shown(value) + _span(ends)
    if len(value) > _MOST_LISTED:
        return f"({len(value)} values)"
    each_ends = zip(*ends, strict=True) if ends else [None] * len(value)
    return ", ".join(map(_input, value, each_ends))


def _span(ends: Range | None) -> str:
    if not ends or _shown(ends[0]) == _shown(ends[1]):
        return ""
    return f" ({_shown(ends[0])} to {_shown(ends[1])})"


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value)) or "none"
    if isinstance(value, float):
        if math.isinf(value):
            return "unbounded"
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.5g}"
    return str(value)
