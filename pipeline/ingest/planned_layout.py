"""Tells from its header how a timetable that is to be simulated gives its columns.

It may be laid out like the source's log, or have the standard columns whatever the log has.
Either way it may lack much that a log needs, the actual times above all.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pipeline.ingest.expressions import columns_in
from pipeline.ingest.formats.sheet import Wanted
from pipeline.ingest.kinds import passages
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.layout import Layout, column_named
from pipeline.ingest.presets import Preset, candidates, preset_for
from pipeline.ingest.seeking import Seeker, Unfit, listed
from pipeline.ingest.values.text import fold
from pipeline.ingest.vocabulary import EVENTS, bare_time_aliases, event_aliases, words

TIMING = ("actual", "delay_s", "delay_min", "delay")
MEASURED = (*TIMING, "actual_date", "forecast")
"""The standard columns that say when a train really ran."""

_NOT_MISSED = (
    *(*MEASURED, "class", "series", "vehicle", "episode", "status", "cancelled", "two_way_line"),
)
_OF_ANY_LAYOUT = {
    *("name", "path", "timezone", "where", "event", "day_starts", "max_delay_s", "max_early_s")
}
_OUR_COLUMNS = {"service_date", "train", "point", "track", "planned_at"}
_OUR_MARKS = ({"actual_at", "delay_s", "status"}, {"mean_delay_s"})


@dataclass(frozen=True)
class Way:
    """The settings with which a sheet is read, and its columns under them."""

    source: PassagesSource
    layout: Layout


@dataclass(frozen=True)
class Chooser:
    """Chooses the way to read each sheet of one file."""

    source: PassagesSource
    path: Path
    replay: bool

    def wanted(self) -> Wanted:
        """What to look for when the file is opened, with the source's settings for that."""
        own, standard = (Seeker("passages", s).wanted() for s in (self.source, self._standard))
        return replace(own, names=own.names | standard.names, suffices=self.suffices)

    def suffices(self, header: list[str]) -> bool:
        """Whether there is a way to read a sheet with this header."""
        try:
            self.way(header)
        except Unfit:
            return False
        return True

    def way(self, header: list[str]) -> Way:
        """The first way that fits. One that finds planned times goes before any that does not."""
        own, standard = _with_preset(self.source, header), self._standard
        # What knockon wrote has its names as they are stored, and must not be computed again.
        is_ours = any(_OUR_COLUMNS | marks <= set(header) for marks in _OUR_MARKS)
        sources = [standard] if is_ours else [own, standard]
        lacks: list[Unfit] = []
        for source in sources:
            try:
                return self._way(_with_own_plan(source), header, is_standard=source is standard)
            except Unfit as lack:
                lacks.append(lack)
        for way in self._other_ways(sources, header):
            if self.replay or way.layout.has("planned") or way.layout.wide == "planned":
                return way
            raise Unfit(
                "there are no planned times. To start each train at its first actual time, use "
                "--replay.",
                ["planned"],
            )
        text = str(lacks[0])
        if text != str(lacks[-1]):
            text = f"in the layout of source {own.name!r}, {text} In the standard one, {lacks[-1]}"
        raise Unfit(f"{text} Its columns are: {listed(header)}.", lacks[-1].missing)

    @property
    def _standard(self) -> PassagesSource:
        return PassagesSource(**self.source.model_dump(include=_OF_ANY_LAYOUT))

    def _other_ways(self, sources: list[PassagesSource], header: list[str]) -> Iterator[Way]:
        """Those that fit of: a field sheet's timetable, and a log with only actual times."""
        timetable = self.source.timetable
        is_named_so = any(word in fold(self.path.name) for word in words("timetable"))
        tries = []
        if timetable and (is_named_so or timetable.resolve() == self.path.resolve()):
            tries.append((_with_own_plan(sources[0]), True))
        if timetable:
            tries += [(s.model_copy(update={"timetable": timetable}), False) for s in sources]
        elif not self.source.has_timetable:
            tries += [(without_plan(source), False) for source in sources]
        for source, in_timetable in tries:
            with suppress(Unfit):
                yield self._way(source, header, in_timetable=in_timetable)

    def _way(
        self,
        source: PassagesSource,
        header: list[str],
        *,
        is_standard: bool = False,
        in_timetable: bool = False,
    ) -> Way:
        seeker = _LenientSeeker("passages", source, in_timetable, not self.source.has_timetable)
        layout = seeker.layout(header)
        for sql in list(layout.filters):
            if absent := _absent(sql, header, layout):
                layout.filters.remove(sql)
                layout.notes.append(
                    f"The filter {sql!r} is not applied, since there is no column {absent[0]!r}."
                )
        if is_standard and (self.source.columns or self.source.computed):
            layout.notes.append(
                f"The standard columns are read, not those set for source {source.name!r}."
            )
        return Way(source, layout)


@dataclass(frozen=True)
class _LenientSeeker(Seeker):
    """Needs only the train, the point and one time. Settings for other columns may go unused."""

    takes_bare_time: bool = False
    """Whether a column named `time` is the actual time even beside a planned one."""

    @property
    def _needed(self) -> tuple[str, ...]:
        assert isinstance(self.source, PassagesSource)
        if self.in_timetable or self.source.timetable:
            return ("train",)
        return ("train", "point", "planned" if self.source.has_timetable else "actual")

    def _map(
        self,
        layout: Layout,
        columns: dict[str, str],
        computed: dict[str, str],
        header: list[str],
        settled: set[str],
    ) -> set[str]:
        optional = layout.preset.optional if layout.preset else []
        absent = {
            column: [name]
            for column, name in columns.items()
            if name and name not in optional and not column_named(name, header)
        }
        absent |= {column: _absent(sql, header, layout) for column, sql in computed.items()}
        absent = {column: names for column, names in absent.items() if names}
        for column in (column for column in absent if column not in settled):
            lack = f"there is no column {absent[column][0]!r} for {column}"
            if column in self._needed:
                raise Unfit(f"{lack}.", [column])
            if column not in _NOT_MISSED and not self._in_timetable_instead(column):
                layout.notes.append(f"The source's setting is not used where {lack}.")
        columns = {column: name for column, name in columns.items() if column not in absent}
        computed = {column: sql for column, sql in computed.items() if column not in absent}
        return super()._map(layout, columns, computed, header, settled)

    def _require(self, layout: Layout, header: list[str]) -> None:
        if self.takes_bare_time and not any(map(layout.has, TIMING)):
            self._look_for(layout, "actual", bare_time_aliases(), header)
        if missing := [column for column in self._needed if not layout.has(column)]:
            raise Unfit(f"there is no column for {', '.join(missing)}.", missing)
        if "point" not in self._needed:
            super()._require(layout, header)


def without_plan(source: PassagesSource) -> PassagesSource:
    """The source as that of a log with no timetable."""
    return source.model_copy(update={"columns": source.columns | {"planned": ""}})


def _with_own_plan(source: PassagesSource) -> PassagesSource:
    """The source as that of a log which holds its planned times."""
    columns = {c: name for c, name in source.columns.items() if name or c != "planned"}
    return source.model_copy(update={"columns": columns, "timetable": None})


def _with_preset(source: PassagesSource, header: list[str]) -> PassagesSource:
    """Names the preset that the header would show if it had its actual times."""
    if not preset_for("passages", source.preset, header):
        for preset in candidates("passages", source.preset):
            if _marks_of(preset) <= set(map(fold, header)):
                return source.model_copy(update={"preset": preset.name})
    return source


def _marks_of(preset: Preset) -> set[str]:
    """The folded names that show a preset without its actual times."""
    marks = set(map(fold, preset.recognise))
    for mapping in (preset, preset.departure, preset.arrival):
        for column in MEASURED:
            sql = mapping.computed.get(column)
            marks -= set(map(fold, columns_in(sql) if sql else [mapping.columns.get(column, "")]))
    tables = [passages.KIND.aliases, *map(event_aliases, EVENTS)]
    usual = {name for table in tables for names in table.values() for name in names}
    return marks if marks - usual else marks | set(map(fold, preset.optional))


def _absent(sql: str, header: list[str], layout: Layout) -> list[str]:
    """The columns that the expression reads and the sheet lacks."""
    optional = layout.preset.optional if layout.preset else []
    lambdas = re.findall(r"lambda ([\w, ]+):|(\w+|\([\w, ]+\)) *->", sql, re.I)
    parameters = re.findall(r"\w+", " ".join(map("".join, lambdas)))
    known = {*optional, *parameters}
    return [n for n in columns_in(sql) if n not in known and not column_named(n, header)]
