"""A fitted network with its logged days: all that is needed to try a timetable."""

from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from calibration.arrays import Ints
from calibration.network.simulation.logged import Logged
from calibration.network.simulation.matching import Course, match
from calibration.network.simulation.network import Network
from calibration.network.simulation.sampling import Trial, prepare
from calibration.network.simulation.steadiness import measure_steadiness

_PASSAGES_FOR_STEADINESS = 100_000


@dataclass(frozen=True)
class Simulator:
    """Equal simulators give equal results."""

    network: Network
    logged: Logged
    seed: int

    @classmethod
    def of(cls, network: Network, logged: pd.DataFrame, seed: int) -> Self:
        """`logged` is a timetable with actual times, of recent fitted days."""
        recent = logged[logged["day"] >= logged["day"].iloc[-_PASSAGES_FOR_STEADINESS:].min()]
        steadiness = measure_steadiness(match(recent, network), network)
        rules = tuple(each._replace(steadiness=steadiness) for each in network.rules)
        return cls(replace(network, rules=rules), Logged(logged), seed)

    def prepare(self, course: Course, rows: slice, day: Ints, run: Ints) -> Trial:
        """One day of a course, with a run for each logged day and number."""
        return prepare(course, rows, self.network, self.logged, day, run, self.seed)
