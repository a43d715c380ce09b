"""Forecasts, changes and capacities, against what the simulated railway really does."""

import numpy as np
import pandas as pd
import pytest

from calibration.network.simulation.matching import match
from calibration.network.what_if.occupancy import measure_occupancy
from tests.benchmarks.simulation.trust import trust
from tests.support import railway
from tests.support.railway import Railway
from tests.support.what_if.networks import as_timetable, simulator_of
from tests.support.what_if.true_changes import timetable


@pytest.mark.slow
def test_forecasts_capacities_and_changes_are_true():
    levels, changes = zip(*(trust(case, 3) for case in ("two bottlenecks", "a merge")), strict=True)
    levels, changes = pd.DataFrame(levels), pd.concat(changes)
    assert (levels[["denser in 10%", "thinner in 10%", "in 5%"]] == 1).all(axis=None)
    assert changes["covered"].mean() >= 0.9
    assert changes["reach %"].median() < 20


def test_occupancy_is_the_busiest_hours_trains_at_the_minimum_headway():
    line = Railway(days=20)
    network, plan = simulator_of(railway.simulate(line)).network, as_timetable(timetable(line))
    at_s = plan.loc[plan["point"] == "B", "planned_s"].to_numpy()
    trains = max(np.count_nonzero((start <= at_s) & (at_s < start + 3600)) for start in at_s)
    [found] = measure_occupancy(match(plan, network), network).itertuples()
    assert (found.point, found.n_trains) == ("B", trains)
    assert found.occupancy == pytest.approx(trains * 150 / 3600, rel=0.01)
    assert found.occupancy_low < trains * 150 / 3600 < found.occupancy_high
