"""In a header with arrivals and departures: which event is chosen, and which columns are whose."""

from dataclasses import replace
from typing import TypeVar

from pipeline.ingest.kinds import passages
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.layout import Layout
from pipeline.ingest.values.text import fold
from pipeline.ingest.vocabulary import EVENTS, choice_note, event_aliases, other_event

T = TypeVar("T")

_TIMES = ("planned", "actual")
_WITH_EVENT = {f"{time}_{event}" for time in _TIMES for event in EVENTS}
_MEASURED = passages.KIND.required[-1]
_OF_ONE_EVENT = {*_MEASURED, "planned", "planned_date", "actual_date", "forecast"}
_IN_NAMES = (
    *(("departure", "arrival"), ("depart", "arrive"), ("depart", "arrivee"), ("dep", "arr")),
    *(("td", "ta"), ("abfahrt", "ankunft"), ("abf", "ank"), ("vertrek", "aankomst")),
    *(("avgang", "ankomst"), ("partenza", "arrivo"), ("salida", "llegada"), ("発", "着")),
)
"""How a departure's column differs in its name from an arrival's."""


def usual_names(event: str) -> dict[str, list[str]]:
    """The folded names of each standard column when this event is read, best first."""
    special = event_aliases(event)
    return {
        column: special.get(column, []) + names
        for column, names in passages.KIND.aliases.items()
        if column not in _WITH_EVENT
    }


def in_plain_names(source: PassagesSource, event: str) -> PassagesSource:
    """The settings with `planned_arrival` as `planned`, and so on, and without the other's."""

    def plain(table: dict[str, T]) -> dict[str, T]:
        own = {time: table[key] for time in _TIMES if (key := f"{time}_{event}") in table}
        return {key: value for key, value in table.items() if key not in _WITH_EVENT} | own

    tables = {name: getattr(source, name) for name in ("columns", "computed", "time_format")}
    return source.model_copy(
        update={name: plain(table) for name, table in tables.items() if isinstance(table, dict)}
    )


def choose_event(layout: Layout, source: PassagesSource, header: list[str]) -> None:
    """Sets the layout's event, and whether the header has both."""
    preset, time = layout.preset, "planned" if layout.has_timetable else "actual"
    offered = [event for event in EVENTS if _offers(event, time, source, layout, header)]
    named = source.columns.get(time, "")
    twinned = [event for event in EVENTS if _twin(named, event, header)]
    mapped = [event for event in EVENTS if fold(named) in event_aliases(event)[time]] + twinned
    measured = [event for event in EVENTS if _is_set(source, f"actual_{event}")]
    wishes = (source.event, *mapped, preset and preset.event, *offered, *measured, "departure")
    layout.event = next(wish for wish in wishes if wish)
    layout.both_events = len(offered) > 1
    if layout.both_events and not source.event and time not in source.columns:
        layout.notes.append(choice_note(layout.event))
    layout.both_events |= bool(twinned)


def for_the_other_event(
    source: PassagesSource, layout: Layout, header: list[str]
) -> PassagesSource | None:
    """The settings that read the other event, if the header has it and it is wanted."""
    event = other_event(layout.event)
    if any(source.columns.get(f"{time}_{event}") == "" for time in _TIMES):
        return None
    twins = {
        column: twin or ""
        for column, name in source.columns.items()
        if column in _OF_ONE_EVENT and ((twin := _twin(name, layout.event, header)) or not name)
    }
    is_offered = any(_offers(event, time, source, layout, header) for time in _TIMES)
    if not is_offered and not any(twins.get(time) for time in _TIMES):
        return None
    of_this_event = getattr(layout.preset, layout.event).columns.items() if layout.preset else ()
    columns, computed = (
        {
            c: name
            for c, name in table.items()
            if c not in _OF_ONE_EVENT and (c, name) not in of_this_event
        }
        for table in (source.columns, source.computed)
    )
    return source.model_copy(
        update={"columns": columns | twins, "computed": computed, "event": event}
    )


def add_other(layout: Layout, other: Layout) -> None:
    """Makes `other` the layout's other event, with no measurement that is the first one's."""
    same_plan, same_measure, same_point = (
        layout.origin(*columns) == other.origin(*columns)
        for columns in (["planned"], _MEASURED, ["point"])
    )
    layout.is_section = bool(layout.preset and "point" in layout.preset.arrival.columns)
    if (same_plan and same_measure) or same_point == layout.is_section:
        return
    if same_measure:
        other.columns |= dict.fromkeys(_MEASURED)
        other.computed = {c: sql for c, sql in other.computed.items() if c not in _MEASURED}
    layout.other = replace(other, filters=[], both_events=True)
    layout.both_events = True


def _offers(
    event: str, time: str, source: PassagesSource, layout: Layout, header: list[str]
) -> bool:
    if source.columns.get(f"{time}_{event}") == "":
        return False
    in_preset = layout.preset is not None and bool(getattr(layout.preset, event).columns)
    in_header = not set(map(fold, header)).isdisjoint(event_aliases(event)[time])
    return in_preset or in_header or _is_set(source, f"{time}_{event}")


def _is_set(source: PassagesSource, column: str) -> bool:
    return bool(source.columns.get(column) or source.computed.get(column))


def _twin(name: str, event: str, header: list[str]) -> str | None:
    """If the name is that of a column of this event: the like column of the other event."""
    named, own = fold(name), EVENTS.index(event)
    twins = {named.replace(pair[own], pair[1 - own]) for pair in _IN_NAMES} - {named}
    return next((other for other in header if fold(other) in twins), None)
