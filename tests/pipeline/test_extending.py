"""The recipes of docs/development.md, followed to the letter in a copy of the source."""

import re
import shutil
import subprocess
from pathlib import Path

import pyarrow.csv
import pyarrow.feather
import pytest

from pipeline.analyses.registry import Analysis
from pipeline.store.columns import count
from pipeline.store.definitions import Result
from tests.support.projects import CONFIG, KNOCKON, add_day, rows, small_project

ROOT = Path(__file__).parents[2]
ENTRIES = {
    "pipeline/analyses/registry.py": (
        "OF_EACH_STREAM = [",
        "from pipeline.analyses.delay import lateness\n"
        "OF_EACH_STREAM = [Analysis(lateness.count_late_trains, lateness.RESULTS),",
    ),
    "pipeline/ingest/kinds/__init__.py": (
        "_MODULES = (",
        "from pipeline.ingest.kinds import weather\n_MODULES = (weather,",
    ),
    "pipeline/ingest/formats/__init__.py": (
        "FORMATS = [",
        "from pipeline.ingest.formats import feather\nFORMATS = [feather.FORMAT,",
    ),
    "pipeline/report/__init__.py": (
        "_OTHER_PAGES = (",
        "from pipeline.report.pages import lateness\n_OTHER_PAGES = (lateness.make_page,",
    ),
}


def follow_the_recipes(folder):
    manual = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    modules = re.findall(r"```python\n# (\S+\.py)\n(.*?)```", manual, re.DOTALL)
    assert len(modules) == len(ENTRIES)
    for path, code in modules:
        (folder / path).write_text(code)
    for path, (before, after) in ENTRIES.items():
        source = (folder / path).read_text(encoding="utf-8")
        assert source.count(before) == 1
        (folder / path).write_text(source.replace(before, after), encoding="utf-8")


@pytest.mark.slow
def test_a_view_a_kind_a_format_and_a_page_each_take_a_module_and_an_entry(tmp_path):
    def knockon(*arguments):
        subprocess.run([*KNOCKON, *arguments], cwd=tmp_path, check=True)

    for package in ("calibration", "pipeline", "flows"):
        shutil.copytree(ROOT / package, tmp_path / package)
    config, database = small_project(tmp_path, days=2), tmp_path / "knockon.duckdb"
    knockon("run", "--direct")
    before = rows(database, "FROM format")

    follow_the_recipes(tmp_path)
    knockon("report")  # The database has no such view yet.
    day = add_day(tmp_path, 2, points="A")
    pyarrow.feather.write_feather(pyarrow.csv.read_csv(day), day.with_suffix(".feather"))
    day.unlink()
    (tmp_path / "rain.csv").write_text("Time;Rainfall\n2025-03-03 07:00;1,5\n2025-03-03 08:00;-1\n")
    config.write_text(CONFIG.replace("/*.csv", "") + '[[weather]]\nname = "w"\npath = "rain.csv"')
    knockon("run", "--direct")
    late = """SELECT point, count(*) FILTER (delay_s > 300) FROM passages GROUP BY ALL ORDER BY 1"""
    assert rows(database, "SELECT point, n_late FROM late_trains ORDER BY 1") == rows(
        database, late
    )
    assert rows(database, "SELECT count(*) FROM passages") == [(5 * 60,)]
    assert rows(database, "SELECT source, rain_mm FROM weather") == [("w", 1.5)]
    assert rows(database, "SELECT line, reason FROM rejected_rows") == [(3, "the rain is negative")]
    assert "lateness.html" in (tmp_path / "report" / "index.html").read_text(encoding="utf-8")

    # The stream that changes gets its new row in place of the old one, and the other keeps its own.
    add_day(tmp_path, 3, points="B")
    knockon("run", "--direct")
    assert rows(database, "SELECT point, n_late FROM late_trains ORDER BY 1") == rows(
        database, late
    )
    assert rows(database, "FROM format") == before


def test_an_analysis_fills_exactly_the_results_that_it_is_registered_with():
    first, second = (Result(name, "", (count("n", ""),)) for name in ("first", "second"))
    analysis = Analysis(lambda name: {name: [{"n": 1}]}, (first, second))
    assert analysis.run("first") == {first: [{"n": 1}], second: []}
    with pytest.raises(KeyError, match=r"not registered for \['third'\]"):
        analysis.run("third")
