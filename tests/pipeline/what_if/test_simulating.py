"""`knockon simulate`, and the same from Python."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import flows
from tests.pipeline.store.test_migrations import thawed
from tests.support import railway
from tests.support.projects import knockon, run_project
from tests.support.what_if.true_changes import timetable, true_outcome, with_gaps

LINE = railway.Railway()
FIGURES = ["mean_delay_s", "p10_delay_s", "median_delay_s", "p90_delay_s", "mean_hold_s"]


@pytest.fixture
def simulate(fitted_line):
    return lambda *given, **options: flows.simulate(
        *given, **{"database": fitted_line.database, **options}
    )


@pytest.mark.parametrize(("factor", "denser"), [(0.8, True), (1.3, False)])
def test_a_forecast_has_the_true_mean_delay(simulate, factor, denser):
    line = with_gaps(LINE, factor)
    result = simulate(timetable(line, prefix="new "))
    found = result.to_frame()
    assert found["mean_delay_s"].mean() == pytest.approx(true_outcome(line)[0], rel=0.1)
    assert found["denser_than_seen"].any() == denser == ("Denser than any hour" in str(result))
    assert result.stand_ins().query("kind == 'train'")["name"].nunique() == LINE.trains
    assert "simulated data" in str(result)


def test_a_replay_reads_only_the_first_actual_time_and_its_band_holds(simulate):
    log = railway.simulate(replace(LINE, days=10), seed=7)
    entry = log["point"] == "A"
    found = simulate(log, replay=True).to_frame()
    blind = simulate(log.assign(actual_at=log["actual_at"].where(entry)), replay=True).to_frame()
    pd.testing.assert_frame_equal(found, blind)
    delay_s = (log["actual_at"] - log["planned_at"]).dt.total_seconds()
    np.testing.assert_allclose(found["mean_delay_s"][entry], delay_s[entry], atol=0.01)
    inside = delay_s.between(found["p10_delay_s"], found["p90_delay_s"])[~entry]
    assert inside.mean() == pytest.approx(0.8, abs=0.04)


def test_the_seed_decides_and_the_order_of_the_rows_does_not(simulate):
    plan = timetable(LINE)
    shuffled = plan.sample(frac=1, random_state=0)
    found = simulate(plan).to_frame()
    again = simulate(shuffled).to_frame().set_axis(shuffled.index).sort_index()
    pd.testing.assert_frame_equal(found, again)
    assert not found.equals(simulate(plan, seed=1).to_frame())


@pytest.mark.parametrize("years", [-61, 40])
def test_any_year_will_do(simulate, years):
    plan = timetable(LINE)
    moved = {
        name: plan[name] + pd.DateOffset(years=years) for name in ("service_date", "planned_at")
    }
    found, usual = (simulate(each).to_frame()[FIGURES] for each in (plan.assign(**moved), plan))
    pd.testing.assert_frame_equal(found, usual, atol=0.01)


def test_the_command_writes_what_python_gives_and_keeps_names_as_text(
    simulate, fitted_line, tmp_path
):
    plan = timetable(LINE).replace({"train": {"100": "=1+1", "101": "007"}, "point": {"D": "Dd"}})
    plan.to_csv(tmp_path / "plan.csv", index=False)
    expected = simulate(plan, runs=20, seed=3).to_frame()
    options = ("--db", fitted_line.database, "--runs", 20, "--seed", 3)
    for name in ("out.parquet", "out.csv"):
        done = knockon("simulate", "plan.csv", *options, "--output", name, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        assert "Not in the log: 1 point. Dd is simulated like" in done.stdout
    written = pd.read_parquet(tmp_path / "out.parquet")
    assert [*written][:10] == ["service_date", "train", "point", "track", "planned_at", *FIGURES]
    assert written["train"].tolist() == plan["train"].tolist()
    text = pd.read_csv(tmp_path / "out.csv", dtype={"train": str})
    assert text["train"][:2].tolist() == ["'=1+1", "007"]
    for found in (written, text):
        pd.testing.assert_frame_equal(found[FIGURES], expected[FIGURES], atol=0.06)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda p: p.assign(point=p["point"].str.lower()), {}, "matches nothing.*Did you mean 'A'"),
        (lambda p: p.drop(columns="train"), {}, "train"),
        (lambda p: p[:0], {}, "no rows|no passage|empty"),
        (lambda p: p, {"replay": True}, "actual"),
        (lambda p: p, {"source": "lien"}, "Did you mean 'line'"),
        (lambda p: p, {"runs": 0}, "runs must be"),
        (lambda p: p, {"runs": 10**9}, "too much memory"),
        (lambda p: p.to_dict(), {}, "one DataFrame"),
    ],
)
def test_bad_input_is_named(simulate, change, options, words):
    with pytest.raises(flows.InputError, match=words):
        simulate(change(timetable(LINE)), **options)


def test_a_database_without_hold_fits_is_refused(simulate, tmp_path):
    log = railway.simulate(replace(LINE, days=5)).query("point == 'B'")
    database = run_project(railway.project(tmp_path, log)).database
    with pytest.raises(flows.InputError, match="no hold fits"):
        simulate(timetable(LINE), database=database)


@pytest.mark.parametrize(("version", "words"), [(1, "no hold fits"), (2, "`knockon run` once")])
def test_an_older_database_asks_for_a_run(simulate, tmp_path, version, words):
    with pytest.raises(flows.InputError, match=words):
        simulate(timetable(LINE), database=thawed(version, tmp_path))


@pytest.mark.parametrize(("output", "words"), [("plan.csv", "timetable"), ("out.xls", ".parquet")])
def test_a_bad_output_is_refused_before_anything_is_written(fitted_line, tmp_path, output, words):
    (tmp_path / "plan.csv").write_text(plan := timetable(LINE).to_csv(index=False))
    done = knockon(
        "simulate", "plan.csv", "--db", fitted_line.database, "--output", output, cwd=tmp_path
    )
    assert (done.returncode, words in done.stderr) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == [plan]
