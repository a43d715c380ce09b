"""The mathematics: arrays and small frozen records in and out.

Only the names listed here are public. They are imported on first use, so that a command that
needs none of them starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from calibration.errors import ImpossibleInput
    from calibration.fitting.delay_line import DelayLineFit, fit_delay_line
    from calibration.fitting.estimate import Estimate
    from calibration.fitting.recovery import (
        RecoveryFit,
        RecoveryFits,
        fit_recovery_curve,
        fit_recovery_curves,
    )
    from calibration.fitting.verdicts import Verdict
    from calibration.models.recovery import recovery_curve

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
    "DelayLineFit": "fitting.delay_line",
    "Estimate": "fitting.estimate",
    "ImpossibleInput": "errors",
    "RecoveryFit": "fitting.recovery",
    "RecoveryFits": "fitting.recovery",
    "Verdict": "fitting.verdicts",
    "fit_delay_line": "fitting.delay_line",
    "fit_recovery_curve": "fitting.recovery",
    "fit_recovery_curves": "fitting.recovery",
    "recovery_curve": "models.recovery",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
