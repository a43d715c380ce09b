"""Turns a caller's plain arrays into checked, ordered traffic."""

import numpy as np
from numpy.typing import ArrayLike

from calibration.arrays import Floats, Ints
from calibration.errors import ImpossibleInput
from calibration.traffic.chain import Traffic

_DAY_S = 86_400


def traffic_from(
    planned_s: ArrayLike, delay_s: ArrayLike, day: ArrayLike | None, train: ArrayLike | None
) -> Traffic:
    """The trains in planned order, which does not depend on the order given."""
    planned, delay = _seconds("planned_s", planned_s), _seconds("delay_s", delay_s)
    _one_per_train("delay_s", delay.shape, len(planned))
    if not np.isfinite(planned).all():
        raise ImpossibleInput("planned_s must be a finite number for every train.")
    if np.isinf(delay).any():
        raise ImpossibleInput("delay_s must be finite, or NaN for a train that ran unmeasured.")
    days = _codes("day", planned // _DAY_S if day is None else day, len(planned))
    trains = _codes("train", planned % _DAY_S // 60 if train is None else train, len(planned))
    if day is not None and _days_overlap(planned, days):
        raise ImpossibleInput(
            "planned_s starts again on each day. Count it from one midnight for all days."
        )
    traffic = Traffic(planned, delay, days, planned % _DAY_S, trains)
    return traffic.take(np.lexsort((days, trains, delay, planned)))


def _seconds(name: str, values: ArrayLike) -> Floats:
    given = np.asarray(values)
    if given.dtype.kind in "mM":
        origin = np.datetime64(0, "s") if given.dtype.kind == "M" else np.timedelta64(0, "s")
        given = (given - origin) / np.timedelta64(1, "s")
    try:
        seconds = given.astype(float)
    except (TypeError, ValueError):
        raise ImpossibleInput(f"{name} must hold numbers of seconds.") from None
    if seconds.ndim != 1:
        raise ImpossibleInput(f"{name} must be a flat list with one number for each train.")
    return seconds


def _codes(name: str, labels: ArrayLike, trains: int) -> Ints:
    given = np.asarray(labels)
    _one_per_train(name, given.shape, trains)
    return np.unique(given.astype(str) if given.dtype == object else given, return_inverse=True)[1]


def _one_per_train(name: str, shape: tuple[int, ...], trains: int) -> None:
    if shape != (trains,):
        raise ImpossibleInput(f"{name} must have one value for each of the {trains} planned times.")


def _days_overlap(planned: Floats, days: Ints) -> bool:
    """Whether the day changes so often in planned order that the times must be clock times."""
    changes = np.count_nonzero(np.diff(days[np.argsort(planned, kind="stable")]))
    return bool(len(days) and changes > len(days) / 4 + days.max())
