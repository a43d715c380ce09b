"""Turns a caller's lists, arrays or pandas objects into checked numbers and ordered traffic."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calibration.arrays import Floats, Ints
from calibration.errors import ImpossibleInput
from calibration.traffic.chain import Traffic

_DAY_S = 86_400


def traffic_from(
    planned_s: ArrayLike, delay_s: ArrayLike, day: ArrayLike | None, train: ArrayLike | None
) -> Traffic:
    """The trains in planned order, which does not depend on the order given."""
    (planned, wall), delay = as_instants(planned_s, "planned_s"), as_seconds(delay_s, "delay_s")
    if planned.ndim != 1:
        raise ImpossibleInput("planned_s must be a flat list with one number for each train.")
    _one_per_train("delay_s", delay.shape, len(planned))
    if not np.isfinite(planned).all():
        raise ImpossibleInput("planned_s must be a finite number for every train.")
    if np.isinf(delay).any():
        raise ImpossibleInput("delay_s must be finite, or NaN for a train that ran unmeasured.")
    days = as_codes("day", wall // _DAY_S if day is None else day, len(planned))
    trains = as_codes("train", wall % _DAY_S // 60 if train is None else train, len(planned))
    if day is not None and _days_overlap(planned, days):
        raise ImpossibleInput(
            "planned_s starts again on each day. Count it from one midnight for all days."
        )
    traffic = Traffic(planned, delay, days, wall % _DAY_S, trains)
    return traffic.take(np.lexsort((days, trains, delay, planned)))


def as_seconds(values: ArrayLike, name: str) -> Floats:
    """Numbers as they are, durations in seconds, and times in seconds since 1970; gaps are NaN."""
    try:
        given = np.asarray(values)
        if given.dtype == object:
            cells = pd.Series(given.ravel())
            given = cells.mask(cells.isna()).infer_objects().to_numpy().reshape(given.shape)
        if given.dtype.kind in "mM":
            return (given - np.zeros((), given.dtype)) / np.timedelta64(1, "s")
        return given.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise ImpossibleInput(f"{name} must be an array of numbers: {error}") from error


def traffic_in(passages: pd.DataFrame) -> Traffic:
    """The trains of a table with the columns of the view `passages`, cancelled ones aside."""
    if "planned_at" not in passages or not {"delay_s", "actual_at"} & set(passages):
        raise ImpossibleInput(
            "The DataFrame needs the columns planned_at, and delay_s or actual_at. It has "
            f"{', '.join(map(str, passages))}. Or give two columns: planned times and delays."
        )
    for name in ("source", "point", "track"):
        if name in passages and passages[name].nunique() > 1:
            raise ImpossibleInput(f"The DataFrame holds more than one {name}. Fit each on its own.")
    if "status" in passages:
        passages = passages[~passages["status"].isin(["cancelled"])]
    delay_s = passages.get("delay_s")
    if delay_s is None:
        delay_s = passages["actual_at"] - passages["planned_at"]
    labels = (passages.get("service_date"), passages.get("train"))
    return traffic_from(passages["planned_at"], delay_s, *labels)


def as_instants(times: Any, name: str) -> tuple[Floats, Floats]:
    """Times in seconds: as time passes, and as their zone's clocks show it."""
    if not isinstance(getattr(times, "dtype", None), pd.DatetimeTZDtype):
        return (as_seconds(times, name),) * 2
    zoned = pd.DatetimeIndex(times)
    in_utc, on_the_clock = zoned.tz_convert(None), zoned.tz_localize(None)
    return as_seconds(in_utc, name), as_seconds(on_the_clock, name)


def as_codes(name: str, labels: ArrayLike, trains: int) -> Ints:
    """A number from 0 for each train's label, in the labels' order."""
    given = np.asarray(labels)
    _one_per_train(name, given.shape, trains)
    return np.unique(given.astype(str) if given.dtype == object else given, return_inverse=True)[1]


def _one_per_train(name: str, shape: tuple[int, ...], trains: int) -> None:
    if shape != (trains,):
        raise ImpossibleInput(f"{name} must have one value for each of the {trains} trains.")


def _days_overlap(planned: Floats, days: Ints) -> bool:
    """Whether the day changes so often in planned order that the times must be clock times."""
    changes = np.count_nonzero(np.diff(days[np.argsort(planned, kind="stable")]))
    return bool(len(days) and changes > len(days) / 4 + days.max())
