"""The check passes a simulated railway that stays as it was, and fails one that has changed."""

from dataclasses import replace

import numpy as np
import pytest

from calibration.network.simulation.simulator import Simulator
from calibration.network.what_if.checking import (
    loss_by_traffic,
    prepare_replay,
    replay,
    score_replay,
)
from tests.support import railway
from tests.support.railway import Railway
from tests.support.what_if.networks import as_timetable, fit_networks

LINE = Railway()


@pytest.fixture(scope="module")
def replayed():
    """Replays the last ten days of a line at B, by a fit to the first thirty of `LINE`."""
    logged = as_timetable(railway.simulate(LINE))
    networks, first = fit_networks(logged), logged["day"].max() - 9
    models = [
        Simulator.of(networks[f], logged[logged["day"] < first], 0) for f in ("earlier", "alone")
    ]

    def at_b(line):
        later = as_timetable(railway.simulate(line, seed=1))
        return replay(prepare_replay(later[later["day"] >= first], *models)).query("point == 'B'")

    return at_b


def score(rows):
    return score_replay(rows, np.random.default_rng(0))


def test_an_unchanged_railway_passes(replayed):
    rows = replayed(LINE)
    found = score(rows)
    assert (found.verdict, found.n_passages, found.n_days) == ("ok", 1200, 10)
    assert 0.8 * LINE.noise_s < found.rmse_s < 1.1 * LINE.noise_s
    assert found.improvement.low > 0.3
    assert found.band_share.value == pytest.approx(0.8, abs=0.05)
    levels = loss_by_traffic(rows)
    assert levels["n_passages"].sum() == 1200
    assert levels["simulated_loss_s"].tolist() == pytest.approx(levels["measured_loss_s"], abs=3)


@pytest.mark.parametrize(
    "change",
    [{"headways_s": {"B": 210, "C": 60, "D": 60}}, {"noise_s": 40}, {"noise_s": 4}],
    ids=["longer headway", "band too narrow", "band too wide"],
)
def test_a_changed_railway_fails(replayed, change):
    assert score(replayed(replace(LINE, **change))).verdict == "replay does not match the log"


def test_a_railway_whose_trains_no_longer_meet_fails(replayed):
    found = score(replayed(railway.without_interaction(LINE)))
    assert found.verdict != "ok"
    assert found.improvement.high < 0


def test_one_day_or_a_few_trains_are_no_check(replayed):
    rows = replayed(LINE)
    assert [score(rows[:n]).verdict for n in (99, 120)] == ["too few trains", "too few days"]
