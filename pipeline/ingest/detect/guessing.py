"""Guesses at columns from parts of their names. Only for a proposal that a person will read."""

import re

from pipeline.ingest.kinds import KINDS
from pipeline.ingest.values.text import fold
from pipeline.ingest.vocabulary import bare_time_aliases


def guess_columns(kind: str, header: list[str]) -> dict[str, str]:
    """The likeliest column for each standard one: by a usual name, or else by a part of one."""
    free = {fold(name): name for name in reversed(header)}
    found = {}
    for column, names in KINDS[kind].aliases.items():
        if usual := next((name for name in names if name in free), None):
            found[column] = free.pop(usual)
    for column, (needed, barred) in KINDS[kind].hints.items():
        fitting = [
            name
            for name in reversed(free)
            if all(re.search(part, name) for part in needed) and not re.search(barred, name)
        ]
        if fitting and column not in found:
            found[column] = free.pop(min(fitting, key=lambda name: "dep" not in name))
    lacks_times = kind == "passages" and not found.keys() & {"planned", "actual"}
    if lacks_times and (bare := next((name for name in bare_time_aliases() if name in free), None)):
        found["actual"] = free[bare]
    return found
