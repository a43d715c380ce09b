"""The public fits take pandas objects, show themselves, and explain themselves."""

import inspect
import pickle

import duckdb
import numpy as np
import pandas as pd
import pytest

import calibration
import flows
from calibration import (
    Estimate,
    ImpossibleInput,
    fit_delay_line,
    fit_recovery_curve,
    fit_recovery_curves,
)
from tests.support.delay_lines import fitted, knock_on, rounded
from tests.support.projects import rows
from tests.support.recovery_chains import NAKANO, chains

DELAYS_S = chains(np.random.default_rng(0), 3, 25, NAKANO, 10).round()
DELAYS_S[:, 7] = np.nan
TRAFFIC = rounded(knock_on(np.random.default_rng(0), 10), 1)
FORMS = {
    "floats": lambda delays: delays,
    "nullable": lambda delays: delays.astype("Int64"),
    "arrow": lambda delays: delays.astype("float64[pyarrow]"),
    "objects": lambda delays: delays.astype("Float64").astype(object),
    "nanoseconds": lambda delays: (delays * pd.Timedelta(seconds=1)).astype("m8[ns]"),
    "timedelta objects": lambda delays: (delays * pd.Timedelta(seconds=1)).astype(object),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_series_and_frames_give_the_fit_of_their_seconds(form):
    series = form(pd.Series(DELAYS_S[0], index=range(701, 726)))
    assert fit_recovery_curve(series) == fit_recovery_curve(DELAYS_S[0])

    fits = fit_recovery_curves(form(pd.DataFrame(DELAYS_S, index=["Mon", "Tue", "Wed"])))
    expected = fit_recovery_curves(DELAYS_S).to_frame().set_axis(["Mon", "Tue", "Wed"])
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fits)).to_frame(), expected)

    delay_s = form(pd.Series(TRAFFIC.delay_s))
    assert fit_delay_line(pd.Series(TRAFFIC.planned_s), delay_s) == fitted(TRAFFIC)


def passages(zone):
    planned = pd.Series(pd.to_datetime(TRAFFIC.planned_s, unit="s")).dt.tz_localize(zone)
    actual = planned + pd.to_timedelta(TRAFFIC.delay_s, unit="s")
    return pd.DataFrame({"planned_at": planned, "actual_at": actual, "point": "A"})


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Tokyo"])
def test_a_frame_of_passages_counts_days_by_its_own_clocks(zone):
    assert fit_delay_line(passages(zone).sample(frac=1, random_state=0)) == fitted(TRAFFIC)


def test_a_cancelled_train_separates_nobody():
    frame = passages("UTC").assign(status="measured")
    ghost = frame[10:11].assign(status="cancelled")
    assert fit_delay_line(pd.concat([frame, ghost])) == fitted(TRAFFIC)


def test_the_view_of_passages_gives_the_fit_of_the_run(example_run):
    where = "WHERE source = 'commuter-line' AND point = 'Junction'"
    with duckdb.connect(example_run.database, read_only=True) as con:
        fit = fit_delay_line(con.sql(f"FROM passages {where}").df())
    query = f"SELECT verdict, n_pairs, k, min_headway_s FROM delay_line_fits {where}"
    found = (fit.verdict, fit.n_pairs, fit.k.value, fit.min_headway_s.value)
    assert [pytest.approx(found)] == rows(example_run.database, query)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (passages("UTC").drop(columns="actual_at"), "needs the columns planned_at"),
        (passages("UTC").assign(track=np.arange(len(TRAFFIC)) % 2), "more than one track"),
        (TRAFFIC.planned_s, "Give planned_s and delay_s"),
    ],
)
def test_what_is_no_single_stream_is_refused(frame, message):
    with pytest.raises(ImpossibleInput, match=message):
        fit_delay_line(frame)


@pytest.mark.parametrize(
    "fit",
    [
        fitted(TRAFFIC),
        fit_delay_line([], []),
        fit_recovery_curve(DELAYS_S[0]),
        fit_recovery_curve([60] * 9),
    ],
    ids=lambda fit: f"{type(fit).__name__} {fit.verdict}",
)
def test_a_fit_leads_with_its_verdict_and_shows_its_intervals(fit):
    assert repr(fit).startswith(f"{type(fit).__name__}: {fit.verdict}. ")
    assert str(fit.k) in str(fit)
    assert f"<td>{fit.k}</td>" in fit._repr_html_()
    [row] = fit.to_frame().to_dict("records")
    assert row["verdict"] == fit.verdict
    assert [row["k_low"], row["k"]] == pytest.approx([fit.k.low, fit.k.value], nan_ok=True)


def test_many_fits_show_their_verdicts_and_a_label_stays_text():
    table = pd.DataFrame([*DELAYS_S[:2], np.ones(25)], index=["<b>", "b", "c"])
    fits = fit_recovery_curves(table)
    assert repr(fits).startswith("RecoveryFits: 2 ok, 1 flat delays.")
    assert f"{fits.k_low[1]:.3f}" in repr(fits)
    assert "&lt;b&gt;" in fits._repr_html_()
    assert "no episode" in repr(fit_recovery_curves(np.empty((0, 5))))


def test_an_estimate_prints_with_its_interval():
    assert str(Estimate(0.90012, 0.88, 12345.6)) == "0.9001 (0.88 to 12,346)"
    assert (str(Estimate(3.0)), str(Estimate())) == ("3", "not determined")
    assert Estimate(2, 1, 3).to_frame().to_dict("records") == [{"value": 2, "low": 1, "high": 3}]


def test_dir_lists_the_public_names():
    assert dir(calibration) == sorted(calibration.__all__)
    with pytest.raises(AttributeError, match="no attribute 'np'"):
        calibration.np  # noqa: B018


@pytest.mark.parametrize("package", [calibration, flows])
def test_every_public_function_explains_each_argument_and_its_result(package):
    functions = [f for name in package.__all__ if inspect.isfunction(f := getattr(package, name))]
    assert functions
    for function in functions:
        described = inspect.getdoc(function).split("Parameters\n")[1].split("Returns\n")[0]
        headings = " ".join(line.split(" : ")[0] for line in described.split("\n") if " : " in line)
        names = set(headings.replace(",", "").replace("*", "").split())
        assert names == set(inspect.signature(function).parameters)
