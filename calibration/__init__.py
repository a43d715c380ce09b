"""The mathematics: arrays and small frozen records in and out.

Only the names listed here are public. They are imported on first use, so that a command that
needs none of them starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from calibration.delay_line.fit import DelayLineFit, fit_delay_line
    from calibration.errors import ImpossibleInput
    from calibration.models.recovery import recovery_curve
    from calibration.recovery.episode import (
        RecoveryFit,
        RecoveryFits,
        fit_recovery_curve,
        fit_recovery_curves,
    )
    from calibration.stats.estimate import Estimate
    from calibration.stats.verdicts import Verdict

__all__ = [
    "DelayLineFit",
    "Estimate",
    "ImpossibleInput",
    "RecoveryFit",
    "RecoveryFits",
    "Verdict",
    "fit_delay_line",
    "fit_recovery_curve",
    "fit_recovery_curves",
    "recovery_curve",
]

_HOMES = {
    "DelayLineFit": "delay_line.fit",
    "Estimate": "stats.estimate",
    "ImpossibleInput": "errors",
    "RecoveryFit": "recovery.episode",
    "RecoveryFits": "recovery.episode",
    "Verdict": "stats.verdicts",
    "fit_delay_line": "delay_line.fit",
    "fit_recovery_curve": "recovery.episode",
    "fit_recovery_curves": "recovery.episode",
    "recovery_curve": "models.recovery",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
