"""The recovery curve fitted to each of many episodes. No row's result depends on another row."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from calibration.arrays import Floats, Ints
from calibration.errors import ImpossibleInput
from calibration.models.recovery import recovery_curve
from calibration.recovery.intervals import estimate_intervals, steps_of
from calibration.recovery.search import LARGEST_EXPONENT
from calibration.recovery.solver import Curves, least_squares
from calibration.recovery.verdicts import Evidence, judge
from calibration.stats.showing import Shown
from calibration.traffic.from_arrays import as_seconds

FEWEST_STEPS = 3
"""With fewer steps from train to train the curve passes through every delay."""

_CACHED_VALUES = 24_000
"""A batch of this many delays, with the solver's temporaries, stays in the processor's cache."""
_LARGEST_VALUE = 1e15
_LARGEST_PLACE = 1e9
_SMALLEST_PLACE = 1e-50
"""A smaller z counts as 0, before its square does."""


@dataclass(frozen=True, repr=False)
class RecoveryFits(Shown):
    """The curves of many episodes: each field of `RecoveryFit` as an array, an entry per episode.

    An estimate `x` has its 95% interval in `x_low` and `x_high`. A number that is not determined,
    or was not asked for, is NaN. `to_frame()` gives a row for each episode.
    """

    n_trains: Ints
    verdict: NDArray[np.object_]
    lambda_s: Floats
    lambda_s_low: Floats
    lambda_s_high: Floats
    k: Floats
    k_low: Floats
    k_high: Floats
    i_s: Floats
    i_s_low: Floats
    i_s_high: Floats
    rmse_s: Floats
    r_squared: Floats

    def to_frame(self) -> pd.DataFrame:
        """A row for each episode, with the index of the DataFrame that was fitted."""
        return pd.DataFrame(vars(self), getattr(self, "index", None)).astype({"verdict": str})

    def _summary(self) -> tuple[str, pd.DataFrame]:
        table = self.to_frame()
        counts = (f"{n:,} {verdict}" for verdict, n in table["verdict"].value_counts().items())
        heading = f"RecoveryFits: {', '.join(counts) or 'no episode'}. to_frame() has every column."
        return heading, table[["verdict", "lambda_s", "k", "k_low", "k_high", "i_s"]].round(3)


class _IndexedFits(RecoveryFits):
    """The fits of a DataFrame's rows. A slot holds its index, so `vars` gives the arrays alone."""

    __slots__ = ("index",)
    index: "pd.Index[Any]"


_NUMBERS = [field.name for field in fields(RecoveryFits)][2:]


def fit_recovery_curves(
    delays_s: ArrayLike | pd.DataFrame,
    z: ArrayLike | None = None,
    *,
    i_s: float | None = None,
    resolution_s: float = 0.0,
    intervals: bool = True,
) -> RecoveryFits:
    """Fits λ, k and i of M(z) to each of many episodes at once.

    Parameters
    ----------
    delays_s : 2-D array or DataFrame
        A row for each episode and a column for each train: seconds, or timedeltas. NaN marks a
        train that is missing, so shorter episodes are padded with it.
    z : array_like, optional
        Each column's place. Else they are 0, 1, 2, ..., whatever a DataFrame calls them.
    i_s : float, optional
        A known i in seconds, which is then not fitted.
    resolution_s : float
        The step to which the delays were rounded, in seconds: 60 for whole minutes.
    intervals : bool
        Without them the fit is faster, and its verdict cannot be "k not determined".

    Returns
    -------
    RecoveryFits
        An entry for each row, which does not depend on any other row.

    Raises
    ------
    ImpossibleInput
        If the delays are no table of finite numbers, or `z` does not match its columns.

    Notes
    -----
    The method and its source are those of `fit_recovery_curve`.
    """
    delays, places = checked(delays_s, z, i_s, resolution_s)
    present = ~np.isnan(delays)
    n_trains = present.sum(axis=1)
    n_steps = _count_steps(present, n_trains, places, held=i_s is not None)
    varied = np.zeros(len(delays), dtype=bool)
    numbers = {name: np.full(len(delays), np.nan) for name in (*_NUMBERS, "variance", "at_bound")}
    if delays.size:
        first = present.argmax(axis=1)
        first_s = delays[np.arange(len(delays)), first]
        varied = ((delays != first_s[:, None]) & present).any(axis=1)
        flat = ~varied & (n_steps >= FEWEST_STEPS)
        numbers["i_s"][flat], numbers["rmse_s"][flat] = first_s[flat] if i_s is None else i_s, 0
        for rows, column in _batches(first, varied & (n_steps >= FEWEST_STEPS), len(places)):
            batch, at = np.ascontiguousarray(delays[rows, column:]), places[column:]
            curves = least_squares(batch, at, i_s)
            found = _point_estimates(curves, n_trains[rows])
            if intervals:
                found |= _intervals(batch, at, curves, i_s, resolution_s)
            for name, values in found.items():
                numbers[name][rows] = values

    variance, at_bound = numbers.pop("variance"), numbers.pop("at_bound") == 1
    width = numbers["k_high"] - numbers["k_low"]
    evidence = Evidence(n_steps + 1, variance, numbers["r_squared"], numbers["k"], width, at_bound)
    if not isinstance(delays_s, pd.DataFrame):
        return RecoveryFits(n_trains, judge(evidence, resolution_s), **numbers)
    fits = _IndexedFits(n_trains, judge(evidence, resolution_s), **numbers)
    fits.index = delays_s.index
    return fits


def checked(
    delays_s: ArrayLike, z: ArrayLike | None, i_s: float | None, resolution_s: float
) -> tuple[Floats, Floats]:
    """The delays and their places as arrays, in the order of z."""
    delays = as_seconds(delays_s, "delays_s")
    if delays.ndim != 2:
        raise ImpossibleInput(f"delays_s must have a row per episode, not {delays.ndim} axes.")
    if (np.abs(delays) > _LARGEST_VALUE).any():
        raise ImpossibleInput(
            f"delays_s must be finite, within ±{_LARGEST_VALUE:g}. Mark a missing train with NaN."
        )
    if i_s is not None and not abs(i_s) <= _LARGEST_VALUE:
        raise ImpossibleInput(f"i_s must be finite, not {i_s}.")
    if not 0 <= resolution_s <= _LARGEST_VALUE:
        raise ImpossibleInput(f"resolution_s must be 0 or more, not {resolution_s}.")
    if z is None:
        return delays, np.arange(delays.shape[1], dtype=float)
    places = as_places(z)
    if places.shape != delays.shape[1:]:
        raise ImpossibleInput(f"z must hold one place for each of the {delays.shape[1]} trains.")
    order = np.argsort(places, kind="stable")
    return delays.take(order, axis=1), places[order]


def as_places(z: ArrayLike) -> Floats:
    """z as an array of floats."""
    places = as_seconds(z, "z")
    if not ((places >= 0) & (places <= _LARGEST_PLACE)).all():
        raise ImpossibleInput(f"z must be 0 or more, and at most {_LARGEST_PLACE:g}.")
    return np.where(places < _SMALLEST_PLACE, 0.0, places)


def as_chain(delays_s: Floats, z: Floats, i_s: float | None) -> tuple[Floats, Floats]:
    """Rows with one delay for each z, from the held i on. The mean of chains is a chain too."""
    starts = np.flatnonzero(np.diff(z, prepend=-1))
    if len(starts) < len(z):
        counts = np.add.reduceat(~np.isnan(delays_s), starts, axis=1, dtype=float)
        totals = np.add.reduceat(np.nan_to_num(delays_s), starts, axis=1)
        delays_s, z = totals / np.where(counts > 0, counts, np.nan), z[starts]
    if i_s is not None and z[0] > 0:
        return np.insert(delays_s, 0, i_s, axis=1), np.append(0.0, z)
    return delays_s, z


def _count_steps(present: NDArray[np.bool_], n_trains: Ints, z: Floats, held: bool) -> Ints:
    starts = np.flatnonzero(np.diff(z, prepend=-1))
    if not held and len(starts) == len(z):
        return n_trains - 1
    distinct = np.logical_or.reduceat(present, starts, axis=1)
    return distinct[:, z[starts] > 0].sum(axis=1) if held else distinct.sum(axis=1) - 1


def _batches(first: Ints, chosen: NDArray[np.bool_], width: int) -> list[tuple[Ints, int]]:
    """Rows that start in the same column, in batches that fit the processor's cache."""
    size = max(_CACHED_VALUES // width, 1)
    batches = []
    for column in np.flatnonzero(np.bincount(first[chosen])).tolist():
        rows = np.flatnonzero(chosen & (first == column))
        batches += [(rows[start : start + size], column) for start in range(0, len(rows), size)]
    return batches


def _point_estimates(curves: Curves, n_trains: Ints) -> dict[str, Floats]:
    return {
        "lambda_s": curves.lambda_s,
        "k": curves.k,
        "i_s": curves.i_s,
        "rmse_s": np.sqrt(curves.squares / n_trains),
        "r_squared": 1 - curves.squares / np.maximum(curves.total_squares, 1e-200),
        "variance": curves.total_squares / n_trains,
        "at_bound": curves.at_bound,
    }


def _intervals(
    delays_s: Floats, z: Floats, curves: Curves, i_s: float | None, resolution_s: float
) -> dict[str, Floats]:
    delays_s, z = as_chain(delays_s, z, i_s)
    found = estimate_intervals(steps_of(delays_s, z), curves.lambda_s, curves.k, resolution_s)
    starts = [curves.i_s]
    if i_s is None:
        # The first train is allowed the noise of any other, and is traced back to z = 0.
        reach = LARGEST_EXPONENT / max(z[0], 1)
        starts += [
            recovery_curve(-z[0], lambda_s, np.maximum(k, 1 - reach), delays_s[:, 0] + margin_s)
            for lambda_s in (found.lambda_low, found.lambda_high)
            for k in (found.k_low, found.k_high)
            for margin_s in (-found.step_margin_s, found.step_margin_s)
        ]
    return {
        "lambda_s_low": found.lambda_low,
        "lambda_s_high": found.lambda_high,
        "k_low": found.k_low,
        "k_high": found.k_high,
        "i_s_low": np.min(starts, axis=0),
        "i_s_high": np.max(starts, axis=0),
    }
