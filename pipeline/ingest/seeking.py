"""Finds a source's standard columns in a sheet's header."""

import re
from dataclasses import dataclass, replace
from itertools import permutations, product

from pipeline.common.errors import InputError
from pipeline.common.names import did_you_mean
from pipeline.config.sources import Source
from pipeline.ingest.formats.sheet import SECOND, Wanted
from pipeline.ingest.kinds import KINDS, passages
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.layout import Layout, column_named, core_name
from pipeline.ingest.presets import Mapping, candidates, preset_for
from pipeline.ingest.values.text import fold
from pipeline.ingest.vocabulary import (
    EVENTS,
    bare_time_aliases,
    circuit_aliases,
    event_aliases,
    other_event,
)

_MEASURED = passages.KIND.required[-1]
_OF_ONE_EVENT = {*_MEASURED, "planned", "planned_date", "actual_date", "forecast"}
_OF_TRAINS = "train|trein|zug|trip|headcode|列|plan|sched"
_IN_NAMES = (
    *(("departure", "arrival"), ("depart", "arrive"), ("depart", "arrivee"), ("dep", "arr")),
    *(("td", "ta"), ("abfahrt", "ankunft"), ("vertrek", "aankomst"), ("発", "着")),
)
"""How the two events differ in the names of their columns."""


class Unfit(Exception):
    """The sheet lacks columns. The text says which, and what to do."""

    def __init__(self, text: str, missing: list[str]) -> None:
        super().__init__(text)
        self.missing = missing


@dataclass(frozen=True)
class Seeker:
    """Finds the standard columns of one source in a header."""

    kind: str
    source: Source
    in_timetable: bool = False

    def __post_init__(self) -> None:
        formats = self.source.time_format if isinstance(self.source.time_format, dict) else {}
        tables = {"columns": self.source.columns, "computed": self.source.computed}
        for table, keys in (tables | {"time_format": formats}).items():
            for key in keys:
                if key not in (known := KINDS[self.kind].aliases):
                    hint = did_you_mean(key, known) or f" There are: {', '.join(known)}."
                    raise InputError(
                        f"Source {self.source.name!r}, {table}: {key!r} is not a standard column "
                        f"of {self.kind}.{hint}"
                    )

    def wanted(self) -> Wanted:
        """What to look for when a file is opened."""
        tables = [KINDS[self.kind].aliases]
        tables += [event_aliases(event) for event in EVENTS if self.kind == "passages"]
        names = {name for table in tables for names in table.values() for name in names}
        for preset in candidates(self.kind, self.source.preset):
            names.update(map(fold, preset.recognise))
        names.update(map(fold, self.source.columns.values()))
        if isinstance(self.source, PassagesSource) and not self.source.has_timetable:
            names.update(bare_time_aliases())
        if self.kind == "passages":
            names.update(circuit_aliases("signs"))
        sheets = None if self.in_timetable else self.source.sheets
        settings = (self.source.encoding, self.source.separator, sheets)
        return Wanted(frozenset(names - {""}), self._suffices, *settings)

    def _suffices(self, header: list[str]) -> bool:
        try:
            self.layout(header)
        except Unfit:
            return False
        return True

    def layout(self, header: list[str]) -> Layout:
        """The settings come first, then the preset, then the usual names."""
        layout = self._layout(header)
        if layout.both_events and layout.has_timetable and not self.in_timetable:
            layout.other = self._other_event(layout, header)
        return layout

    def _other_event(self, layout: Layout, header: list[str]) -> Layout | None:
        """The layout of the arrivals beside the departures, or the reverse."""
        if layout.preset and "point" in layout.preset.arrival.columns:
            return None
        own = {
            table: {k: v for k, v in getattr(self.source, table).items() if k not in _OF_ONE_EVENT}
            for table in ("columns", "computed")
        }
        source = self.source.model_copy(update={**own, "event": other_event(layout.event)})
        try:
            other = Seeker(self.kind, source)._layout(header)
        except Unfit:
            return None

        def same(column: str) -> bool:
            ours, theirs = (
                x.computed.get(column) or x.columns.get(column) for x in (layout, other)
            )
            return ours == theirs

        return replace(other, filters=[]) if same("point") and not same("planned") else None

    def _layout(self, header: list[str]) -> Layout:
        source, kind = self.source, KINDS[self.kind]
        layout = Layout(preset_for(self.kind, source.preset, header), kind.times, kind.numbers)
        mappings: list[Mapping] = [layout.preset] if layout.preset else []
        usual = KINDS[self.kind].aliases
        if isinstance(source, PassagesSource):
            layout.has_timetable = source.has_timetable_with(
                mappings[0].columns if mappings else {}
            )
            layout.has_trains = not self._is_of_circuits(layout, header)
            layout.has_timetable &= layout.has_trains
            self._choose_event(layout, source, header)
            mappings += [getattr(layout.preset, layout.event)] if layout.preset else []
            special = event_aliases(layout.event)
            usual = {name: special.get(name, []) + names for name, names in usual.items()}
            if not layout.has_timetable:
                usual["actual"] += bare_time_aliases()
            if layout.has_trains:
                del usual["occupied"]
            else:
                point = circuit_aliases("point") + usual["point"]
                occupied = usual["occupied"] + circuit_aliases("occupied")
                usual = {"point": point, "occupied": occupied} | {
                    name: usual[name] for name in ("actual", "actual_date", "service_date")
                }

        filters = dict.fromkeys((source.where, *(mapping.where for mapping in mappings)))
        layout.filters = [sql for sql in filters if sql]
        settled = self._map(layout, source.columns, source.computed, header, set())
        for mapping in reversed(mappings):
            settled |= self._map(layout, mapping.columns, mapping.computed, header, settled)
        for column, names in usual.items():
            if column not in settled:
                self._look_for(layout, column, names, header)
        if layout.preset:
            formats = layout.preset.time_format.items()
            own = {*source.columns, *source.computed} - set(kind.times)
            layout.time_formats = {name: form for name, form in formats if name not in own}
            layout.notes.append(f"Read as {layout.preset.title}. {layout.preset.note}".strip())
        if isinstance(source.time_format, str):
            layout.time_formats |= dict.fromkeys(kind.times, source.time_format)
        elif source.time_format:
            layout.time_formats |= source.time_format
        self._require(layout, header)
        self._refuse_a_name_that_is_a_time(layout)
        return layout

    def _is_of_circuits(self, layout: Layout, header: list[str]) -> bool:
        """Whether the log names no train: the settings say so, or its header shows circuits."""
        source = self.source
        if self.in_timetable or "train" in source.computed or source.columns.get("train"):
            return False
        if "train" in source.columns or "occupied" in {*source.columns, *source.computed}:
            return True
        names = {*map(fold, header), *map(core_name, header)}
        has_train = layout.preset or any(re.search(_OF_TRAINS, name) for name in names)
        return not has_train and not names.isdisjoint(circuit_aliases("signs"))

    def _choose_event(self, layout: Layout, source: PassagesSource, header: list[str]) -> None:
        folded = set(map(fold, header))
        preset = layout.preset
        time = "planned" if layout.has_timetable else "actual"
        offered = [
            event
            for event in EVENTS
            if folded.intersection(event_aliases(event)[time])
            or (preset and getattr(preset, event).columns)
        ]
        named = fold(source.columns.get(time, ""))
        mapped = [event for event in EVENTS if named in event_aliases(event)[time]]
        wishes = (source.event, *mapped, preset and preset.event, *offered, "departure")
        layout.event = next(wish for wish in wishes if wish)
        layout.both_events = len(offered) > 1
        if layout.both_events and not source.event and time not in source.columns:
            other = other_event(layout.event)
            layout.notes.append(f'{layout.event.title()}s are used; event = "{other}" changes it.')
        # A hand-made mapping shows by its column's name that the rows have both events.
        twins = {named.replace(a, b) for pair in _IN_NAMES for a, b in permutations(pair)}
        layout.both_events |= bool(folded.intersection(twins - {named}))

    def _map(
        self,
        layout: Layout,
        columns: dict[str, str],
        computed: dict[str, str],
        header: list[str],
        settled: set[str],
    ) -> set[str]:
        """Adds a mapping's columns that are not settled yet, and returns those it speaks of."""
        optional = layout.preset.optional if layout.preset else []
        if not self.in_timetable:
            layout.computed |= {name: sql for name, sql in computed.items() if name not in settled}
        unsettled = {*settled, *layout.computed}
        for column, name in columns.items():
            if not name or column in unsettled:
                continue
            found = column_named(name, header)
            if found or name in optional:
                layout.columns[column] = found
            elif not (self.in_timetable or self._in_timetable_instead(column)):
                hint = did_you_mean(name, header) or f" It has: {listed(header)}."
                raise Unfit(
                    f"there is no column {name!r} for {column}.{hint} "
                    f"Set {column} under [{self.kind}.columns].",
                    [column],
                )
        named = {*columns, *computed}
        if self.in_timetable:
            return named.intersection(layout.columns)
        return named | set(_MEASURED) if named.intersection(_MEASURED) else named

    def _in_timetable_instead(self, column: str) -> bool:
        has_timetable = getattr(self.source, "timetable", None) is not None
        return has_timetable and column in ("planned", "point", "track", "class")

    def _look_for(self, layout: Layout, column: str, names: list[str], header: list[str]) -> None:
        free = [name for name in header if name not in layout.columns.values()]
        by_fold = {core_name(name): name for name in free}
        by_fold |= {fold(name): name for name in reversed(free)}
        found = list(dict.fromkeys(by_fold[name] for name in names if name in by_fold))
        if not found:
            return
        second = SECOND.format(name=found[0], count=2)
        if second.casefold() in map(str.casefold, header):
            raise Unfit(
                f"two columns are named {found[0]!r}. Set {column} = {found[0]!r} or "
                f"{second!r} under [{self.kind}.columns].",
                [column],
            )
        layout.columns[column] = found[0]
        if len(found) > 1 and fold(found[0]) != fold(column):
            layout.notes.append(
                f"{found[0]!r} is taken as {column}, not {found[1]!r}; `columns` changes it."
            )

    def _refuse_a_name_that_is_a_time(self, layout: Layout) -> None:
        for name, measure in product(("train", "point"), ("planned", *_MEASURED)):
            column = layout.columns.get(name)
            if column and column == layout.columns.get(measure):
                raise Unfit(
                    f"the column {column!r} is taken both as {name} and as {measure}. Set {name} "
                    f"under [{self.kind}.columns] to the column that names the {name}.",
                    [name],
                )

    def _require(self, layout: Layout, header: list[str]) -> None:
        groups = KINDS[self.kind].required
        if self.in_timetable or self._in_timetable_instead("planned"):
            times = ("planned",) if self.in_timetable else _MEASURED
            groups = (("train",), ("point",), times)
            if not any(map(layout.has, ("point", *times))):
                layout.wide, groups = times[0], (("train",),)
        elif not layout.has_trains:
            groups = (("point",), ("actual",))
        elif not layout.has_timetable:
            groups = (("train",), ("point",), ("actual",))
        missing = [group[0] for group in groups if not any(map(layout.has, group))]
        if not missing:
            return
        free = [name for name in header if name not in layout.columns.values()]
        text = f"there is no column for {', '.join(missing)}.{did_you_mean(missing[0], free)}"
        if self.kind == "passages" and getattr(self.source, "event", None):
            text += f" The setting event asks for {layout.event}s."
        text += (
            f" Its columns are: {listed(header)}. Name them under [{self.kind}.columns] in "
            "knockon.toml; `knockon init` writes one."
        )
        if "planned" in missing and "train" not in missing and not self.in_timetable:
            text += (
                " If the planned times are in another file, set timetable. If the log has no "
                'timetable, say so with an empty name: columns = { planned = "" }.'
            )
        if missing[0] == "train" and self.kind == "passages" and not self.in_timetable:
            text += ' If it is a log of track circuits with no trains, say so: train = "".'
        raise Unfit(text, missing)


def listed(header: list[str]) -> str:
    """The header for a message, cut short if it is long."""
    return ", ".join(name[:40] for name in header[:40]) + (", …" if len(header) > 40 else "")
