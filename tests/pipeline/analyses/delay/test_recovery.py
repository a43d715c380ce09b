from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.recovery.each_episode import fit_each
from calibration.recovery.episode import fit_recovery_curve
from calibration.traffic.chain import Traffic
from pipeline.analyses.delay.recovery import fit_recovery
from pipeline.store.blocks import to_arrow
from tests.support import brussels
from tests.support.recovery_chains import NAKANO, OGIKUBO, as_episodes, chains, curve
from tests.support.store import RESULTS
from tests.support.streams import make_stream

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def labelled(rows, per_day=1, resolution_s=0.0):
    """A stream with an episode per row, each from 07:30."""
    episodes = as_episodes(rows)
    day = 20000 + np.repeat(np.arange(len(rows)) // per_day, episodes.sizes)
    clock_s = 27000.0 + 120 * episodes.z
    traffic = Traffic(day * 86400 + clock_s, episodes.delay_s, day, clock_s, episodes.z)
    return replace(make_stream(traffic, resolution_s=resolution_s), episodes=episodes)


def frames(stream):
    tables = fit_recovery(stream)
    tables["episode_fits"] = [vars(fit_each(stream.episodes, stream.resolution_s))]
    return {name: to_arrow(RESULTS[name].columns, tables[name]).to_pandas() for name in tables}


def ragged(rng, n_episodes, most_trains):
    rows = chains(rng, n_episodes, most_trains, OGIKUBO, 60)
    rows[np.arange(most_trains) >= rng.integers(1, most_trains + 1, (n_episodes, 1))] = np.nan
    rows[::3, 1:][rng.random(rows[::3, 1:].shape) < 0.2] = np.nan
    return rows


@pytest.fixture(scope="module")
def mornings():
    rng = np.random.default_rng(1)
    rows = chains(rng, 300, 25, (30, 0.96, rng.uniform(100, 334, 300)))
    return rows, frames(labelled(rows))


def test_an_episode_fit_does_not_depend_on_the_episodes_beside_it():
    rng = np.random.default_rng(2)
    episodes = as_episodes(ragged(rng, 4000, 33))
    whole = vars(fit_each(episodes, 1.0))
    numbers = np.arange(len(episodes))
    for chosen in [numbers % 7 == 3, numbers > 5, *(numbers == e for e in range(150))]:
        for name, values in vars(fit_each(episodes.take(chosen), 1.0)).items():
            np.testing.assert_array_equal(values, whole[name][chosen], err_msg=name)


def test_episodes_of_any_length_get_the_fit_that_they_would_alone():
    rows = ragged(np.random.default_rng(3), 60, 40)
    block = vars(fit_each(as_episodes(rows), 0.0))
    alone = [fit_recovery_curve(row) for row in rows]
    assert block["verdict"].tolist() == [fit.verdict for fit in alone]
    for name, part in (("k", "value"), ("k_low", "low"), ("k_high", "high")):
        expected = [getattr(fit.k, part) for fit in alone]
        np.testing.assert_allclose(block[name], expected, atol=1e-5)


@pytest.mark.parametrize("n_episodes", [1, 40])
@pytest.mark.parametrize(("values", "trains"), [(OGIKUBO, 25), (NAKANO, 10)])
def test_noise_free_logs_give_back_the_published_values(values, trains, n_episodes):
    found = frames(labelled(np.tile(curve(np.arange(trains), *values).round(3), (n_episodes, 1))))
    for name in ("episode_fits", "recovery_fits"):
        assert np.allclose(found[name][["lambda_s", "k", "i_s"]], values, rtol=5e-5, atol=0)
        assert set(found[name].verdict) == {"ok"}


def test_an_empty_stream_has_one_row_that_says_so():
    found = frames(labelled(np.empty((0, 5))))
    assert found.pop("recovery_fits").verdict.tolist() == ["too few trains"]
    assert all(frame.empty for frame in found.values())


def test_the_curves_hold_the_measured_delays_and_the_true_curve(mornings):
    rows, found = mornings
    curves = dict(list(found["recovery_curves"].groupby("size_class")))
    small = rows[np.argsort(rows[:, 0])[:100]]
    for name, part in (("all", rows), ("small", small)):
        shown = curves[name]
        assert shown.first_delay_to_s.iloc[0] == part[:, 0].max()
        assert np.allclose(shown.measured_mean_s, part.mean(axis=0))
        assert np.allclose(shown.measured_p90_s, np.quantile(part, 0.9, axis=0))
        assert np.allclose(shown.fitted_s, curve(shown.z, 30, 0.96, part[:, 0].mean()), atol=15)
        low, high = shown[["prediction_low_s", "prediction_high_s"]].to_numpy().T
        assert np.mean((low <= part) & (part <= high)) == pytest.approx(0.95, abs=0.02)


def test_the_histogram_counts_every_follower(mornings):
    rows, found = mornings
    fit, bins = found["recovery_fits"].iloc[0], found["recovery_residuals"]
    residuals = (rows - curve(np.arange(25), fit.lambda_s, fit.k, rows[:, :1]))[:, 1:]
    edges = [-np.inf, *bins.residual_to_s[:-1], np.inf]
    assert bins.n_trains.tolist() == np.histogram(residuals, edges)[0].tolist()
    assert fit.band_coverage == pytest.approx(0.95, abs=0.01)


def test_examples_are_chosen_by_first_delay(mornings):
    rows, found = mornings
    shown = found["example_episodes"].query("chosen_as == 'largest first delay'")
    largest = rows[:, 0].argmax()
    assert shown.measured_s.tolist() == rows[largest].tolist()
    assert np.allclose(shown.episode_fit_s, fit_recovery_curve(rows[largest]).predict(shown.z))
    assert set(shown.start_time) == {"07:30"}
    assert set(shown.service_date) == {np.datetime64(20000 + int(largest), "D").item()}


def test_a_very_long_episode_is_fitted_whole_and_charted_in_part():
    found = frames(labelled(chains(np.random.default_rng(4), 1, 20_000, NAKANO)))
    assert found["recovery_fits"].k_low[0] < 0.9 < found["recovery_fits"].k_high[0]
    assert found["episode_fits"].n_trains[0] == 20_000
    assert len(found["recovery_curves"]) == len(found["example_episodes"]) == 200


@given(
    seed=st.integers(0, 10**6),
    n_episodes=st.sampled_from([1, 2, 3, 5, 9, 30]),
    most_trains=st.sampled_from([1, 2, 3, 5, 12, 400]),
    per_day=st.sampled_from([1, 4, 100]),
    delays=st.sampled_from([(0,), (0, 0, 0, 0, 0, 60), (-3600, 0, 1e-3, 86400), range(900)]),
    repeated=st.booleans(),
)
def test_any_delays_give_finite_numbers_or_none(
    seed, n_episodes, most_trains, per_day, delays, repeated
):
    rng = np.random.default_rng(seed)
    rows = ragged(rng, n_episodes, most_trains) * 0 + rng.choice(delays, (n_episodes, most_trains))
    found = frames(labelled(rows[[0] * n_episodes] if repeated else rows, per_day))
    for frame in found.values():
        assert not np.isinf(frame.select_dtypes("number")).any(axis=None)
    for fits in (found["episode_fits"], found["recovery_fits"]):
        assert fits.verdict.notna().all()
        assert fits.query("verdict == 'ok'")[["k_low", "lambda_s_high"]].notna().all(axis=None)
        for name in ("lambda_s", "k", "i_s"):
            assert fits.query(f"{name}_low > {name} or {name}_high < {name}").empty


@pytest.mark.parametrize("track", brussels.CENTRAAL)
def test_brussels_matches_the_reference(real_logs, track):
    stream = make_stream(brussels.streams(real_logs)["BRUSSEL-CENTRAAL", track])
    fit, reference = fit_recovery(stream)["recovery_fits"][0], brussels.CENTRAAL[track]
    assert fit["n_episodes"] == reference.episodes
    assert fit["k"] == pytest.approx(reference.k, abs=0.001)
    assert fit["lambda_s"] == pytest.approx(reference.lambda_s, abs=0.1)
    assert fit["verdict"] == "ok"
