"""The whole job on real logs, against values that were computed independently."""

import pytest

from tests.support.brussels import CENTRAAL

pytestmark = pytest.mark.slow


def test_every_row_is_accounted_for(brussels_run):
    assert brussels_run.rows(
        "SELECT sum(rows_read), sum(rows_kept), sum(rows_filtered) FROM input_files"
    ) == [(664_049, 336_936, 664_049 - 336_936)]
    assert brussels_run.rows("SELECT count(*), count(DISTINCT (point, track)) FROM passages") == [
        (336_936, 55)
    ]


@pytest.mark.parametrize("track", CENTRAAL)
def test_counts_and_fits_at_centraal(brussels_run, track):
    def one(query):
        [row] = brussels_run.rows(f"{query} WHERE point = 'BRUSSEL-CENTRAAL' AND track = ?", track)
        return row

    def near(count, for_each=1):
        return pytest.approx(count, abs=for_each * n_mended)

    # The reference takes every time as logged. A time that the checks disbelieve ends two pairs.
    expected, [n_mended] = CENTRAAL[track], one("SELECT count(*) - count(actual_at) FROM passages")
    assert n_mended < 10
    assert one("SELECT count(*), count(*) FILTER (status = 'overtaken') FROM passages") == (
        expected.passages,
        near(expected.overtaken),
    )
    assert one("SELECT count(*) FROM episode_fits") == (near(expected.episodes),)
    assert one("SELECT n_episodes, lambda_s, k, verdict FROM recovery_fits") == (
        near(expected.episodes),
        pytest.approx(expected.lambda_s, rel=0.02),
        pytest.approx(expected.k, abs=0.01),
        "ok",
    )
    assert one("SELECT n_pairs, k, min_headway_s, verdict FROM delay_line_fits") == (
        near(expected.pairs, 2),
        pytest.approx(expected.line_k, abs=0.02),
        pytest.approx(expected.headway_s, abs=10),
        "ok",
    )
    assert one("SELECT verdict FROM margin_plans") == ("ok",)
