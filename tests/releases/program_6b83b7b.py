"""A user's program, written for the release 6b83b7b. It must never be changed to pass.

It works in the current folder, on simulated data.
"""

import copy
import csv
import dataclasses
import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

import calibration
import flows
from calibration import Estimate, ImpossibleInput, Verdict


def knockon(*arguments):
    command = [sys.executable, "-m", "flows", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def recovery_curves():
    z = np.arange(25)
    delays_s = calibration.recovery_curve(z, lambda_s=100, k=0.9, i_s=100)
    delays_s = delays_s + np.random.default_rng(1).normal(0, 5, 25)
    fit = calibration.fit_recovery_curve(pd.Series(delays_s, index=z + 701), resolution_s=1)
    assert fit.verdict == Verdict.OK == "ok"
    assert fit.k.low < 0.9 < fit.k.high
    low, high = fit.band([30])
    assert low < fit.predict([30]) < high
    assert dataclasses.asdict(fit)["k"]["value"] == fit.k.value
    assert pickle.loads(pickle.dumps(fit)) == fit
    assert repr(Estimate(1.0, 0.5, 2.0)) == "Estimate(value=1.0, low=0.5, high=2.0)"

    table = pd.DataFrame([delays_s, 2 * delays_s], index=["a", "b"], columns=z + 701)
    fits = copy.deepcopy(calibration.fit_recovery_curves(table, intervals=False))
    assert isinstance(fits, calibration.RecoveryFits)
    assert pd.DataFrame(vars(fits)).shape == pd.DataFrame(dataclasses.asdict(fits)).shape == (2, 13)
    assert np.allclose(fits.k, fit.k.value)
    try:
        calibration.fit_recovery_curve([1, 2, np.inf])
    except ImpossibleInput as error:
        assert isinstance(error, ValueError)
    else:
        raise AssertionError("an infinite delay was fitted")


def delay_line():
    rng = np.random.default_rng(1)
    gaps_s = rng.choice([180, 240, 360], 100)
    planned_s = 86_400 * np.arange(30)[:, None] + 21_600 + gaps_s.cumsum()
    delays_s = rng.exponential(60, planned_s.shape)
    for z in range(1, 100):
        delays_s[:, z] += 0.9 * np.maximum(0, delays_s[:, z - 1] - (gaps_s[z] - 150))
    fit = calibration.fit_delay_line(planned_s.ravel(), delays_s.ravel(), busy_gap_s=600, seed=3)
    assert fit.verdict == "ok"
    assert abs(fit.min_headway_s.value - 150) < 15
    assert fit.line(np.array([-600.0]))[0] == fit.line.lambda_s == fit.columns()["lambda_s"]
    assert fit.draws.shape[1] == 3


def runs():
    assert "Database: demo/knockon.duckdb" in knockon("demo", "demo", "--direct")
    steps = []
    result = flows.run("demo/knockon.toml", report="again", direct=True, progress=steps.append)
    assert (result.run_id, result.report) == (2, Path("again/index.html").absolute())
    assert {"ingest logs", "write the report", "publish"} <= set(steps)
    assert any("knock-on" in finding for finding in result.findings)
    with duckdb.connect(result.database, read_only=True) as con:
        [(seed,)] = con.sql("SELECT DISTINCT configuration ->> '$.seed' FROM runs").fetchall()
        assert seed == "0"
        assert con.sql("SELECT max(run_id) FROM history.yard_fits").fetchall() == [(2,)]
    try:
        flows.run("no-such-log.csv", direct=True)
    except flows.InputError as error:
        assert "no-such-log.csv" in str(error)
    else:
        raise AssertionError("a missing log was run")

    query = ("query", "SELECT point, k FROM recovery_fits", "--db", "demo/knockon.duckdb")
    rows = json.loads(knockon(*query, "--format", "json"))
    assert len(rows) == len(list(csv.DictReader(io.StringIO(knockon(*query, "--format", "csv")))))
    assert "Harbour" in {row["point"] for row in rows}
    assert knockon("report", "--db", "demo/knockon.duckdb").startswith("Report:")


if __name__ == "__main__":
    recovery_curves()
    delay_line()
    runs()
