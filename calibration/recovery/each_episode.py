"""The recovery curve fitted to each of a stream's episodes, whatever their lengths."""

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.recovery.batch import RecoveryFits, fit_recovery_curves
from calibration.traffic.episodes import Episodes

_WIDTH_STEP = 11
"""Rows are padded to a multiple of this, so that episodes of the default length share one call."""
_MOST_VALUES = 1_000_000


def fit_each(episodes: Episodes, resolution_s: float = 0.0) -> RecoveryFits:
    """Fits each episode as `fit_recovery_curve` would. `resolution_s` is the delays' rounding step.

    Episodes of like length share a call. An episode's padding depends on its own length alone, and
    so does its result.
    """
    if not len(episodes):
        return fit_recovery_curves(np.empty((0, _WIDTH_STEP)))
    widths = (episodes.z[episodes.bounds[1:] - 1] // _WIDTH_STEP + 1) * _WIDTH_STEP
    parts = []
    for width in np.unique(widths).tolist():
        alike, size = np.flatnonzero(widths == width), _MOST_VALUES // width + 1
        for start in range(0, len(alike), size):
            table = _table(episodes, alike[start : start + size], width)
            parts.append(vars(fit_recovery_curves(table, resolution_s=resolution_s)))
    position = np.argsort(np.argsort(widths, kind="stable"))
    return RecoveryFits(
        **{name: np.concatenate([part[name] for part in parts])[position] for name in parts[0]}
    )


def _table(episodes: Episodes, chosen: Ints, width: int) -> Floats:
    """A row per chosen episode and a column per z, with NaN where it has no train."""
    starts = episodes.bounds[chosen]
    sizes = episodes.bounds[chosen + 1] - starts
    row = np.repeat(np.arange(len(chosen)), sizes)
    member = np.arange(len(row)) + (starts - np.cumsum(sizes) + sizes)[row]
    table = np.full((len(chosen), width), np.nan)
    table[row, episodes.z[member]] = episodes.delay_s[member]
    return table
