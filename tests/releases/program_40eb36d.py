"""A user's program, written for the release 40eb36d. It must never be changed to pass.

It works in the current folder, on simulated data.
"""

import json
import subprocess
import sys
from pathlib import Path

import duckdb

import calibration
import flows

CONFIGURATION = """
timezone = "Asia/Tokyo"
retiming.max_shift_s = 0

[[passages]]
name = "line"
path = "log.csv"
simulated = true
event = "departure"
columns = { train = "no", planned = "planned_dep", actual = "actual_dep" }

[[scenarios]]
name = "closer"
headways = [{ point = "Central", change_s = -20 }]
dwell = [{ point = "Market", trains = [724], change_s = 5 }]
"""


def knockon(*arguments):
    command = [sys.executable, "-m", "flows", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def write_log():
    knockon("demo", "demo", "--direct")
    with duckdb.connect("demo/knockon.duckdb", read_only=True) as con:
        con.execute(
            """COPY (SELECT service_date, train AS no, point, track,
                            planned_at - INTERVAL 30 SECONDS AS planned_arr,
                            actual_at - INTERVAL 30 SECONDS AS actual_arr,
                            planned_at AS planned_dep, actual_at AS actual_dep
                     FROM passages WHERE source = 'city-line') TO 'log.csv'"""
        )


def holds_and_scenarios():
    Path("knockon.toml").write_text(CONFIGURATION)
    result = flows.run("knockon.toml", direct=True)
    assert result.findings[0].startswith("At Central")
    with duckdb.connect(result.database, read_only=True) as con:
        passages = con.sql("FROM passages ORDER BY service_date, train").df()
        assert passages.shape == (15_925, 10)
        worst = "SELECT point, hold_per_day_s FROM hold_fits WHERE hold_rank = 1"
        [(point, hold_s)] = con.sql(worst).fetchall()
        worst = "SELECT arg_max(train, caused_per_day_s) FROM train_impacts"
        assert con.sql(worst).fetchall() == [("724",)]
        balance = "rows_read - rows_kept - rows_filtered - rows_duplicate - rows_rejected"
        assert con.sql(f"SELECT {balance} FROM input_files").fetchall() == [(0,)]
    fit = calibration.fit_holds(passages, point=point)
    assert fit.verdict == calibration.Verdict.OK
    assert abs(fit.hold_per_day_s.value - hold_s) < 0.05 * hold_s

    query = "SELECT hold_per_day_change_s AS change FROM scenarios WHERE scenario = 'closer'"
    assert json.loads(knockon("query", query, "--format", "json"))[0]["change"] < 0
    knockon("simulate", "log.csv", "--output", "forecast.csv")
    assert len(Path("forecast.csv").read_text(encoding="utf-8").splitlines()) == 15_926


if __name__ == "__main__":
    write_log()
    holds_and_scenarios()
