"""Finds a source's standard columns in a sheet's header."""

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

from pipeline.common.errors import InputError
from pipeline.common.names import did_you_mean
from pipeline.config.sources import Source
from pipeline.ingest import event_columns
from pipeline.ingest.formats.sheet import SECOND, Wanted
from pipeline.ingest.kinds import KINDS, passages
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.layout import HAPPENS, Layout, column_named, core_name
from pipeline.ingest.presets import Mapping, candidates, preset_for
from pipeline.ingest.values.text import fold
from pipeline.ingest.vocabulary import EVENTS, bare_time_aliases, circuit_aliases, event_aliases

_MEASURED = passages.KIND.required[-1]
_LABELS = {"series", "vehicle"}
"""Columns that never decide how a file is read, or whether it can be."""
_OF_TRAINS = "train|trein|zug|trip|headcode|列|plan|sched"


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
        names = {n for table in tables for c in table.keys() - _LABELS for n in table[c]}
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
            self._layout(header)
        except Unfit:
            return False
        return True

    def layout(self, header: list[str]) -> Layout:
        """The settings come first, then the preset, then the usual names."""
        layout = self._layout(header)
        source = self.source
        if self.in_timetable or not (isinstance(source, PassagesSource) and layout.has_trains):
            return layout
        if settings := event_columns.for_the_other_event(source, layout, header):
            with suppress(Unfit):
                event_columns.add_other(layout, Seeker(self.kind, settings)._layout(header))
        return layout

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
            event_columns.choose_event(layout, source, header)
            source = event_columns.in_plain_names(source, layout.event)
            mappings += [getattr(layout.preset, layout.event)] if layout.preset else []
            usual = event_columns.usual_names(layout.event)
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

        filters = dict.fromkeys((source.where, layout.preset.where if layout.preset else None))
        layout.filters = [sql for sql in filters if sql]
        settled = self._map(layout, source.columns, source.computed, header, set())
        for mapping in reversed(mappings):
            of_event = (
                {HAPPENS: mapping.where} if mapping.where and mapping is not layout.preset else {}
            )
            computed = mapping.computed | of_event
            settled |= self._map(layout, mapping.columns, computed, header, settled)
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
        if column not in _LABELS and second.casefold() in map(str.casefold, header):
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
