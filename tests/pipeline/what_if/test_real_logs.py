"""The simulation of Brussels, on days that it has not seen."""

import pytest

from tests.support.what_if.real_replays import fit_to, read_log, replay, rmse_of_trees_s, score

pytestmark = pytest.mark.slow

CENTRAAL, ZONE = "BRUSSEL-CENTRAAL", "Europe/Brussels"


@pytest.fixture(scope="module")
def log(brussels_run):
    return read_log(brussels_run.database)


def test_june_is_replayed_as_well_as_by_boosted_trees(log, tmp_path):
    spring = log["service_date"].map(lambda day: day.month) < 6
    june = replay(fit_to(log[spring], tmp_path / "spring", ZONE), log[~spring], runs=100)
    found, there = score(june[june["point"] == CENTRAAL]), log["point"] == CENTRAAL
    assert found.rmse_s < 1.03 * rmse_of_trees_s(log[there], spring[there])
    assert 0.75 < found.band_share < 0.85


def test_the_strike_days_lose_as_much_less_as_they_did(log, tmp_path):
    trains = log.groupby("service_date")["train"].transform("nunique")
    strike = trains < 0.6 * trains.median()
    days = replay(fit_to(log[~strike], tmp_path / "full", ZONE), log, runs=20)
    days = days[days["point"] == CENTRAAL]
    on_strike = days["service_date"].isin(log.loc[strike, "service_date"])
    full, thin = score(days[~on_strike]), score(days[on_strike])
    assert full.simulated_loss_s - thin.simulated_loss_s == pytest.approx(
        full.measured_loss_s - thin.measured_loss_s, rel=0.25
    )


def test_the_runs_own_check_passes_and_small_shifts_cut_the_holds(brussels_run):
    assert brussels_run.rows("SELECT verdict FROM replay_checks") == [("ok",)]
    [(change,)] = brussels_run.rows(
        """SELECT sum(hold_per_day_change_s) / sum(today_hold_per_day_s) FROM retiming_gains
           WHERE point = ? GROUP BY n_shifts ORDER BY n_shifts DESC LIMIT 1""",
        CENTRAAL,
    )
    assert change < -0.1
    assert brussels_run.rows("SELECT max(abs(shift_s)) FROM retimings") == [(60,)]
