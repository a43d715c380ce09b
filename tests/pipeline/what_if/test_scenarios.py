"""Scenarios in knockon.toml, against what the same changes do to the simulated railway."""

import json
import re
from dataclasses import replace

import pytest

from flows import InputError
from tests.support import railway
from tests.support.databases import contents
from tests.support.projects import run_project
from tests.support.what_if import true_changes
from tests.support.what_if.true_changes import SCENARIOS, adding, true_outcome, with_gaps

LINE = railway.Railway()
SIGNALS = {"speed_m_s": 20, "acceleration_m_s2": 0.5, "braking_m_s2": 0.8, "train_length_m": 200}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def scenarios(**tables):
    return "scenarios = " + toml([{"name": name, **table} for name, table in tables.items()])


def changes(run):
    found = run.rows("SELECT scenario, mean_delay_change_s, hold_per_day_change_s FROM scenarios")
    return {name: figures for name, *figures in found}


def with_a_copy(drawn):
    """Train 140 again, 100 s later, with the luck of the last train."""
    drawn = {key: x[..., [*range(120), 119]] for key, x in drawn.items()}
    drawn["planned_s"][-1] = drawn["planned_s"][40] + 100
    return drawn


def longer_stop(drawn):
    adding("B", 10)(drawn)
    adding(("B", "headway"), 10)(drawn)


def test_a_run_tries_a_shorter_headway_at_the_bottleneck_unasked(fitted_line):
    [(point, by_s, delay_s, hold_s, verdict)] = fitted_line.rows(
        """SELECT point, headway_change_s, mean_delay_change_s, hold_per_day_change_s, verdict
           FROM headway_trials"""
    )
    assert (point, by_s, verdict) == ("B", -10, "ok")
    truth = true_outcome(LINE, adding(("B", "headway"), by_s)) - true_outcome(LINE)
    assert [delay_s, hold_s] == pytest.approx(truth, rel=0.2)
    assert fitted_line.rows("SELECT scenario FROM scenarios") == [("today",)]


def test_every_kind_of_change_comes_out_as_on_the_railway(ask, tmp_path):
    denser = with_gaps(LINE, 0.85)
    true_changes.timetable(denser).to_csv(tmp_path / "denser.csv", index=False)
    shorter_trains = {"signalling": SIGNALS, "signalling_today": SIGNALS | {"train_length_m": 600}}
    less = adding(("B", "headway"), -20)
    asked = SCENARIOS | {
        "copy": ({"add": [{"like": 140, "shift_s": 100}]}, with_a_copy),
        "median": ({"headways": [{"point": "B", "min_headway_s": 130}]}, less),
        "signals": ({"headways": [{"point": "B", **shorter_trains}]}, less),
        "stop": ({"dwell": [{"point": "B", "change_s": 10}]}, longer_stop),
    }
    tables = {name: table for name, (table, _) in asked.items()}
    run = ask(scenarios(**tables, denser={"timetable": "denser.csv"}))

    truths = {name: true_outcome(LINE, change) for name, (_, change) in asked.items()}
    truths |= {"denser": true_outcome(denser), "today": true_outcome(LINE)}
    assert changes(run).keys() == truths.keys()
    for name, found in changes(run).items():
        delay_s, hold_s = truths[name] - truths["today"]
        # The mean of 40 days' entry delays is uncertain by some tenths of a second.
        assert found[0] == pytest.approx(delay_s, rel=0.2, abs=1 if name == "cancel" else 0), name
        assert found[1] == pytest.approx(hold_s, rel=0.2), name
    assert run.rows("SELECT DISTINCT verdict FROM scenario_results") == [("ok",)]
    marked = run.rows("SELECT scenario FROM scenarios WHERE denser_than_seen ORDER BY 1")
    assert marked == [("copy",), ("denser",)]
    assert run.rows(
        "SELECT point FROM scenario_results WHERE scenario = 'headway' "
        "AND hold_per_day_change_s_high < -60"
    ) == [("B",)]
    [(today_k, measured_k, shorter_k)] = run.rows(
        """SELECT t.k, t.measured_k, s.k FROM scenario_recovery t, scenario_recovery s
           WHERE t.scenario = 'today' AND s.scenario = 'headway'"""
    )
    assert shorter_k != today_k == pytest.approx(measured_k, abs=0.1)


def test_a_change_of_nothing_changes_nothing_and_other_scenarios_do_not_matter(ask):
    late = SCENARIOS["late"][0]
    alone = changes(ask(scenarios(late=late)))
    together = changes(ask(scenarios(still={"shift_s": {"140": 0}}, late=late)))
    assert together == {**alone, "still": [0, 0]}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"cancel": ["1400"]}, "train '1400'.*Did you mean '140'"),
        ({"late": [{"train": 140, "by_s": 60, "point": "b"}]}, "point 'b'.*Did you mean 'B'"),
        ({"headways": [{"point": "B", "track": "11", "change_s": 5}]}, "Did you mean '1'"),
        ({"cancel": [140], "source": "lien"}, "Did you mean 'line'"),
        ({"add": [{"like": 140, "shift_s": 60, "name": 141}]}, "adds '141', which runs"),
        ({"timetable": "absent.csv"}, "absent.csv"),
        ({}, "changes nothing"),
    ],
)
def test_a_slip_stops_the_run_and_leaves_the_database(ask, fitted_line, tmp_path, table, words):
    with pytest.raises(InputError, match=words):
        ask(scenarios(slip=table))
    assert contents(tmp_path / "knockon.duckdb") == contents(fitted_line.database)


def test_a_change_that_cannot_apply_has_a_reason_and_no_figures(ask, tmp_path):
    true_changes.timetable(LINE).query("point != 'B'").to_csv(tmp_path / "past.csv", index=False)
    run = ask(
        scenarios(
            entry={"headways": [{"point": "A", "change_s": 5}]},
            unmeasured={"headways": [{"point": "C", "change_s": 5}]},
            past={"timetable": "past.csv", **SCENARIOS["headway"][0]},
            twice={"cancel": [140], "shift_s": {"140": 60}},
        )
    )
    found = run.rows("SELECT scenario, mean_delay_s, note FROM scenarios WHERE verdict <> 'ok'")
    assert {name: (delay_s, note.split(",")[0]) for name, delay_s, note in found} == {
        "entry": (None, "Too few logged trains reach A from another point"),
        "unmeasured": (None, "No minimum headway was measured at C"),
        "past": (None, "No train of the timetable reaches B from another point."),
        "twice": (None, "The timetable does not have train 140."),
    }


def test_a_scenario_on_a_model_that_fails_its_check_says_so(tmp_path):
    before, after = (railway.simulate(replace(LINE, noise_s=s)) for s in (15, 60))
    changed = before["service_date"] >= before["service_date"].unique()[-10]
    log = before.assign(actual_at=before["actual_at"].mask(changed, after["actual_at"]))
    run = run_project(railway.project(tmp_path, log, scenarios(late=SCENARIOS["late"][0])))
    for view in ("replay_checks", "scenarios", "scenario_results", "route_capacities"):
        assert run.rows(f"SELECT DISTINCT verdict FROM {view}") == [
            ("replay does not match the log",)
        ]


def test_simulated_holds_stand_beside_the_measured_ones_and_a_miss_is_told(fitted_line, tmp_path):
    assert fitted_line.rows("SELECT note FROM scenarios") == [(None,)]
    true_s = railway.simulate(LINE).query("point == 'B'")["true_hold_s"].sum() / LINE.days
    assert fitted_line.rows(
        "SELECT point, measured_hold_per_day_s FROM scenario_results WHERE hold_verdict = 'ok'"
    ) == [("B", pytest.approx(true_s, rel=0.05))]

    # The last 12 days have a denser timetable, which is today's, than the other 28.
    denser = with_gaps(LINE, 0.85)
    before, after = railway.simulate(LINE), railway.simulate(denser)
    log = before.mask(before["service_date"] >= before["service_date"].unique()[-12], after)
    ratio = true_outcome(denser)[1] / (log["true_hold_s"].sum() / LINE.days)
    [(note,)] = run_project(railway.project(tmp_path, log)).rows("SELECT note FROM scenarios")
    told = re.search(r"has (\S+) times those of the log, so changes may be overstated", note)
    assert float(told[1]) == pytest.approx(ratio, rel=0.15)


def test_a_log_of_one_point_is_not_simulated(tmp_path):
    log = railway.simulate(replace(LINE, days=5)).query("point == 'B'")
    run = run_project(railway.project(tmp_path, log, scenarios(fewer={"cancel": [140]})))
    assert run.rows("SELECT scenario, verdict FROM scenarios") == [("fewer", "not simulated")]


def test_with_no_timetable_a_shorter_headway_still_saves_its_holds(tmp_path):
    table, change = SCENARIOS["headway"]
    config = railway.project(tmp_path, railway.simulate(LINE), scenarios(it=table), timetable=False)
    saved_s = (true_outcome(LINE, change) - true_outcome(LINE))[1]
    assert changes(run_project(config))["it"][1] == pytest.approx(saved_s, rel=0.15)


def test_a_run_follows_a_changed_timetable_file_and_drops_a_removed_scenario(
    ask, fitted_line, tmp_path
):
    settings, found = scenarios(new={"timetable": "new.csv"}), []
    for factor in (1.3, 1.3, 0.85):
        true_changes.timetable(with_gaps(LINE, factor)).to_csv(tmp_path / "new.csv", index=False)
        found.append(changes(ask(settings))["new"][0])
    assert found[0] == found[1] < 0 < found[2]
    assert contents(ask("").database) == contents(fitted_line.database)
    assert not ask("simulation.enabled = false").rows("FROM scenarios")
