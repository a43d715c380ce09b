"""The planned times of a log that has only measured ones."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from calibration.arrays import Floats
from pipeline.common.errors import InputError
from pipeline.common.local_time import DAY_S
from pipeline.ingest.cells import Cells
from pipeline.ingest.kinds.passages import clock
from pipeline.ingest.values.text import fold
from pipeline.ingest.values.times import Times, midnight

_LABELS = ("track", "class", "series", "vehicle")


def _keys(train: pa.DictionaryArray, point: pa.DictionaryArray) -> pd.DataFrame:
    folded = pa.array([fold(name) for name in point.dictionary.to_pylist()], pa.string())
    return pa.table(
        {"train": train.cast(pa.string()), "point": folded.take(point.indices)}
    ).to_pandas()


class Calls(NamedTuple):
    """What a timetable says of each row of a log."""

    planned: Times
    labels: dict[str, pa.Array]
    """Its `track`, `class`, `series` and `vehicle`, which fill the log's gaps, a `point` that
    replaces the log's, and `at_end`, where the trip has no such event and none is measured."""
    service_day: Floats
    """Midnight of the service date; NaN where the planned time decides it."""
    train: pa.Array | None = None
    """The train's own name, where the log's covers all the starts of a frequency; else null."""


class Timetable(Protocol):
    """A table of planned times, or a GTFS feed."""

    @property
    def points(self) -> set[str]:
        """The folded names of its points."""

    def look_up(
        self,
        cells: Cells,
        train: pa.DictionaryArray,
        point: pa.DictionaryArray,
        day: Floats,
        actual: Times,
        day_starts: float,
    ) -> Calls:
        """What it says of each row. `day` is the midnight of the row's date, or NaN."""


@dataclass(frozen=True)
class TableTimetable:
    """A row for each call. One with no day holds on every day."""

    calls: pd.DataFrame

    @classmethod
    def of(cls, batches: Iterable[Cells], day_starts: float) -> Self:
        """The calls of a timetable file. It has no rejected rows: a fault in it stops the run."""
        frames = []
        for cells in batches:
            frame = _keys(cells.names("train"), cells.names("point"))
            day = cells.days("service_date")
            planned_day = cells.days("planned_date")
            planned = cells.times("planned", np.fmin(day, planned_day))
            planned = clock.on_days(cells, "planned", planned, planned_day, 0)
            cells.reject(planned.present & ~planned.timed, "a date stands for a time")
            if cells.rejections:
                line_number, reason, text = min(cells.rejections)
                raise InputError(
                    f"{cells.reading.sheet.place}, line {line_number}: {reason} ({text[:200]}). "
                    "Mend the timetable."
                )
            wall = planned.wall(cells.reading.zone)
            frame["day"] = np.where(np.isnan(day), midnight(wall - day_starts), day)
            frame["wall"] = np.where(planned.dated, wall, planned.seconds)
            frame = frame.assign(
                seconds=planned.seconds, dated=planned.dated, offset=planned.offset
            )
            for name in _LABELS:
                given = cells.labels(name)
                frame[name] = None if given is None else given.cast(pa.string()).to_pandas()
            frames.append(frame[planned.present].dropna(subset=["train", "point"]))
        return cls(pd.concat(frames, ignore_index=True) if frames else pd.DataFrame())

    @property
    def points(self) -> set[str]:
        """The folded names of its points."""
        return set(self.calls["point"])

    def look_up(
        self,
        cells: Cells,
        train: pa.DictionaryArray,
        point: pa.DictionaryArray,
        day: Floats,
        actual: Times,
        day_starts: float,
    ) -> Calls:
        """Each row's planned time and labels. Of several calls, the nearest is taken."""
        rows = _keys(train, point).assign(row=np.arange(len(train)), actual=actual.seconds)
        wall = actual.wall(cells.reading.zone)
        rows["actual"] = np.where(actual.dated, wall, actual.seconds)
        daily = self.calls["day"].isna()
        days = self.calls["day"].dropna().unique()
        if np.isnan(day).all() and np.isnan(wall).all() and len(days) == 1:
            day = np.full(len(rows), days[0])
        # A row with no service date may belong to the day before or after its actual time.
        tries = [rows.assign(day=day)[~np.isnan(day)]]
        tries += [
            rows.assign(day=midnight(wall - day_starts) + shift)[np.isnan(day)]
            for shift in (-DAY_S, 0, DAY_S)
        ]
        found = pd.concat(
            [
                pd.concat(tries).merge(self.calls[~daily], on=["train", "point", "day"]),
                rows.merge(self.calls[daily], on=["train", "point"]),
            ],
            ignore_index=True,
        )
        on_day = found["day"].fillna(0) + DAY_S * (found["wall"] < day_starts)
        apart = found["actual"] - np.where(found["dated"], found["wall"], found["wall"] + on_day)
        by_clock = ~(found["dated"] | found["day"].notna()) | ~actual.dated[found["row"].to_numpy()]
        found["apart"] = np.abs(np.where(by_clock, (apart + DAY_S / 2) % DAY_S - DAY_S / 2, apart))
        found = found.sort_values(["apart", "day", "seconds"]).drop_duplicates("row")
        found = found.set_index("row").reindex(rows["row"])
        planned = Times.of(
            found["seconds"].to_numpy(float),
            dated=found["dated"].eq(True).to_numpy(),
            offset=found["offset"].to_numpy(float),
        )
        its_day = found["day"].to_numpy(float)
        if not cells.layout.has("service_date"):
            # When the clocks change, a time past 24:00 depends on the day from which it counts.
            counted = np.isnan(its_day) & planned.undated & (planned.seconds >= DAY_S)
            its_day = np.where(counted, np.round((wall - planned.seconds) / DAY_S) * DAY_S, its_day)
        planned = clock.on_days(cells, "planned", planned, its_day, day_starts, actual)
        labels = {name: pa.array(found[name].astype("str")).cast(pa.string()) for name in _LABELS}
        return Calls(planned, labels, np.full(len(rows), np.nan))
