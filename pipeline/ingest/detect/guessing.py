"""Guesses at columns from parts of their names. Only for a proposal that a person will read."""

import re

from pipeline.ingest.values.text import fold
from pipeline.ingest.vocabulary import aliases

_PLAN = "plan|sched|soll|prevu|booked|gbtt|wtt|aimed|計画|予定|所定"
_REAL = "act|real|reel|^ist|ist$|observ|measur|werk|実"
_DATE, _TIME = "date|datum|day|tag$|日", "time|zeit|tijd|heure|時刻"
_TRACK = "track|platform|gleis|spoor|voie|lineno|線"

# The patterns that a folded name must have, and the one that it must not. Earlier ones go first.
_HINTS: dict[str, dict[str, tuple[tuple[str, ...], str]]] = {
    "passages": {
        "planned_date": ((_PLAN, _DATE), f"{_TIME}|arr"),
        "actual_date": ((_REAL, _DATE), f"{_TIME}|arr"),
        "planned": ((_PLAN,), f"{_TRACK}|delay"),
        "actual": ((_REAL,), f"{_TRACK}|delay"),
        "service_date": ((f"{_DATE}|^dat",), _TIME),
        "class": (("class|type|categ|種別",), "event|time"),
        "train": (("train|trein|zug|trip|headcode|service|run|列車",), "date"),
        "point": (("station|stop|signal|point|loc|halt|gare|tiploc|place|駅|信号",), "seq|time"),
        "track": ((_TRACK,), _TIME),
        "cancelled": (("cancel|ausfall|運休",), "reason"),
    },
    "yard_cars": {
        "arrived": (("arr|in$|到着",), "track"),
        "pulled": (("pull|dep|out$|引",), "track"),
        "yard": (("yard",), "track"),
        "track": ((_TRACK,), _TIME),
        "car": (("car|wag|車",), _TIME),
    },
    "yard_surveys": {
        "peak_cars": (("peak|max",), "pull"),
        "mean_cars": (("mean|av|stand",), "pull|day"),
        "pulls_per_day": (("pull",), "car"),
        "cars_per_day": (("car|wag",), "pull"),
        "yard": (("yard",), "track"),
        "track": ((_TRACK,), _TIME),
    },
    "inspections": {
        "failed": (("fail|fault|defect",), _TIME),
        "time": ((f"{_DATE}|{_TIME}",), "next"),
        "unit": (("unit|asset|device|equip|id$",), _TIME),
    },
}


def guess_columns(kind: str, header: list[str]) -> dict[str, str]:
    """The likeliest column for each standard one: by a usual name, or else by a part of one."""
    free = {fold(name): name for name in reversed(header)}
    found = {}
    for column, names in aliases(kind).items():
        if usual := next((name for name in names if name in free), None):
            found[column] = free.pop(usual)
    for column, (needed, barred) in _HINTS.get(kind, {}).items():
        fitting = [
            name
            for name in reversed(free)
            if all(re.search(part, name) for part in needed) and not re.search(barred, name)
        ]
        if fitting and column not in found:
            found[column] = free.pop(min(fitting, key=lambda name: "dep" not in name))
    return found
