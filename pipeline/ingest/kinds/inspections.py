"""Inspection logs: a row for each check of one unit."""

import numpy as np
import pyarrow as pa

from pipeline.config.sources import Source
from pipeline.ingest.cells import Cells
from pipeline.ingest.kinds.kind import DATE_HINT, TIME_HINT, Columns, Kind, Repeats
from pipeline.ingest.kinds.reading import LIKENESS, read_moment
from pipeline.ingest.values.times import instants
from pipeline.store.columns import flag, instant, text


class InspectionsSource(Source):
    """A log with a row for each check of one unit."""


def _read_rows(cells: Cells) -> Columns:
    unit = cells.names("unit", required=True)
    checked = read_moment(cells, "time", "date")
    if cells.layout.has("failed"):
        failed = cells.flags("failed", "failed", "sound")
        cells.reject(np.isnan(failed), f"{cells.label('failed')} is empty")
    else:  # a result of 1 or "yes" may mean either
        failed = cells.says("result", "failed").astype(float)
        known = (failed == 1) | cells.says("result", "sound")
        cells.reject(~known, f"{cells.label('result')} is neither a pass nor a failure")
    # With no time of day, a failed check and the one after the repair can share their date.
    likeness = pa.array(
        np.where(failed == 1, "failed", "sound"), pa.string(), mask=checked.timed.copy()
    )
    return {
        "unit": unit,
        "kind": cells.names("kind"),
        "checked_at": instants(checked.utc(cells.reading.zone)[0]),
        "failed": pa.array(failed == 1),
        "likeness": likeness,
    }


KIND = Kind(
    name="inspections",
    source=InspectionsSource,
    columns={
        "unit": "unit id, asset, asset id, device, 装置, 設備",
        "time": "checked at, inspected at, timestamp, datetime, 検査日時, 日時, 時刻",
        "failed": "failure, 故障",
        "kind": "type, 種別, 種類",
        "date": "inspection date, 検査日, 日付",
        "result": "結果, 判定",
    },
    required=(("unit",), ("time", "date"), ("failed", "result")),
    dated_by="checked_at",
    read_rows=_read_rows,
    comment="Each check of a unit.",
    stored=(
        text("unit", "The unit that was checked."),
        text("kind", "Kind of unit or of check; NULL where the log has none."),
        instant("checked_at", "When it was checked."),
        flag("failed", "Whether the check found it failed."),
    ),
    repeats=Repeats("unit, kind, checked_at, likeness"),
    private=(LIKENESS,),
    times=("time",),
    hints={
        "failed": (("fail|fault|defect",), TIME_HINT),
        "time": ((f"{DATE_HINT}|{TIME_HINT}",), "next"),
        "unit": (("unit|asset|device|equip|id$",), TIME_HINT),
    },
)
