"""What a run tells a program: its log, its progress and its result."""

import logging
from concurrent.futures import ThreadPoolExecutor

import pytest

import flows
from tests.support.projects import rows, small_project


def test_each_step_logs_its_start_its_details_and_how_it_ended(tmp_path, caplog):
    config = small_project(tmp_path, days=2)
    with caplog.at_level(logging.INFO, "knockon"):
        flows.run(config, direct=True)
        ingest = [r for r in caplog.records if getattr(r, "step", "") == "ingest logs"]
        *said, ended = (record.getMessage() for record in ingest)
        assert said == ["ingest logs", "file 1 of 2: day-000.csv", "file 2 of 2: day-001.csv"]
        assert ended == f"ingest logs: done in {ingest[-1].seconds:.1f} s"
        assert caplog.messages[-1].startswith("publish: done")

        (tmp_path / "logs" / "day-002.csv").write_text("not,a,log\n1,2,3\n")
        with pytest.raises(flows.InputError):
            flows.run(config, direct=True)
        assert caplog.messages[-1].startswith("ingest logs: failed after")


def test_two_runs_at_once_each_hear_their_own_progress(tmp_path):
    def files_heard_of(days):
        heard = []
        flows.run(small_project(tmp_path / str(days), days), direct=True, progress=heard.append)
        return [line for line in heard if line.startswith("  file ")]

    with ThreadPoolExecutor(2) as threads:
        assert [len(lines) for lines in threads.map(files_heard_of, (1, 3))] == [1, 3]


def test_the_result_shows_itself_and_keeps_its_own_runs_plans(tmp_path):
    config = small_project(tmp_path, points=("<i>A</i>", "[red]B"))
    result = flows.run(config, direct=True)
    ranked = rows(result.database, "SELECT point, k FROM margin_plans ORDER BY knock_on_rank")
    assert repr(result).startswith("Run 1: 1,440 rows in 12 files")
    in_full = result.to_text(details=True)
    assert all(" ".join(each.split()) in " ".join(in_full.split()) for each in result.findings)
    assert "\n[red]B 1 " in in_full
    assert "<td>&lt;i&gt;A&lt;/i&gt; 1</td>" in result._repr_html_()

    result.database.unlink()
    assert list(result.to_frame()[["point", "k"]].itertuples(index=False)) == ranked
