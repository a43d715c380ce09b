"""Scenarios as text: the name of today's, and shifts of trains as a table for knockon.toml."""

import json
from collections.abc import Iterable

TODAY = "today"
"""The name of the scenario in which nothing changes."""


def as_scenario(name: str, source: str, shifts_s: Iterable[tuple[str, float]]) -> str:
    """A `[[scenarios]]` table in TOML."""
    lines = ["[[scenarios]]", f"name = {toml_string(name)}", f"source = {toml_string(source)}"]
    shifts = (f"{toml_string(train)} = {by_s:g}" for train, by_s in shifts_s)
    return "\n".join([*lines, "[scenarios.shift_s]", *shifts])


def toml_string(text: str) -> str:
    """A JSON string is a TOML string, but for the control characters that JSON leaves alone."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(f"\\u{ord(c):04x}" if "\x7f" <= c <= "\x9f" else c for c in quoted)
