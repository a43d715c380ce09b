"""What a whole run says of a log that fails a check."""

import gzip
import io

import pandas as pd
import pytest

from pipeline.report.wording import commonest_doubt
from tests.pipeline.ingest.meaning.lines import later
from tests.pipeline.ingest.meaning.test_cases import CASES
from tests.support.projects import HEADER, run_project, simulated_day

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verdicts")
    sound = HEADER + "".join(line for day in range(20) for line in simulated_day(day, ("A", "B")))
    rows = pd.read_csv(io.StringIO(sound), parse_dates=["planned", "actual"])
    rows["actual"] = later(rows["actual"], -600 * (rows["point"] == "B"))
    independent = CASES / "event-words-ignored/independent-trains-simulated.csv.gz"
    unknown_words = gzip.decompress(independent.read_bytes()).decode().replace("Arrive", "x1")
    logs = {
        "sound": (sound, ""),
        "backwards": (rows.to_csv(index=False), ""),
        "accepted": (rows.to_csv(index=False), 'skip_checks = ["runs backwards"]'),
        "independent": (unknown_words.replace("Depart", "x2"), ""),
    }
    config = ""
    for name, (text, setting) in logs.items():
        (folder / f"{name}.csv").write_text(text)
        config += f'[[passages]]\nname = "{name}"\npath = "{name}.csv"\n{setting}\n'
    (folder / "knockon.toml").write_text(config)
    return run_project(folder / "knockon.toml")


def test_no_fit_is_ok_on_a_stream_that_fails_a_check(run):
    views = run.rows(
        """SELECT table_name FROM duckdb_columns() WHERE schema_name = 'main'
           GROUP BY 1 HAVING list_has_all(list(column_name), ['source', 'point', 'verdict'])"""
    )
    verdicts = " UNION ALL ".join(f"SELECT '{v}' AS v, source, verdict FROM {v}" for (v,) in views)
    ok = dict(
        run.rows(
            f"SELECT source, list(DISTINCT v) FROM ({verdicts}) WHERE verdict = 'ok' GROUP BY 1"
        )
    )
    assert {"delay_line_fits", "recovery_fits"} <= set(ok["sound"]) & set(ok["accepted"])
    assert ok.get("backwards") is None
    assert run.rows(
        """SELECT DISTINCT b.verdict FROM delay_line_fits a JOIN delay_line_fits b USING (point)
           WHERE a.source = 'accepted' AND a.verdict = 'ok' AND b.source = 'backwards'"""
    ) == [("log fails a check",)]


def test_independent_trains_get_no_ok_fit_from_following_themselves(run):
    [(verdict,)] = run.rows("SELECT verdict FROM recovery_fits WHERE source = 'independent'")
    assert verdict == "no better than a constant"


def test_the_main_verdict_is_that_of_the_most_trains_rather_than_pairs():
    fits = [
        {"verdict": "too few trains", "n_pairs": 0, "_n_passages": 900},
        {"verdict": "flat delays", "n_pairs": 9, "_n_passages": 10},
    ]
    assert commonest_doubt(fits) == "too few trains"


def test_findings_rest_on_more_than_one_passage(tmp_path):
    run = run_project(
        CASES / "busier-stream-of-one/log.csv", database=tmp_path / "db", report=tmp_path / "report"
    )
    page = (run.report / "index.html").read_text()
    assert "Alder, up has the highest mean delay: 33 s over 7 passages" in page.replace("\xa0", " ")
