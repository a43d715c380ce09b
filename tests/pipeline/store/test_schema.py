"""The database as an analyst's own client sees it."""

import json
import subprocess
import sys

import duckdb
import pytest

from tests.support.store import views

STREAM = "source point track"
PROMISED = {
    "runs": "run_id started_at finished_at version configuration seed",
    "input_files": "run_id sha256 rows_read rows_kept rows_filtered rows_duplicate rows_rejected",
    "passages": f"{STREAM} service_date train planned_at actual_at delay_s status",
    "rejected_rows": "file line reason row_text",
    "episode_fits": f"{STREAM} episode n_trains lambda_s k i_s rmse_s verdict",
    "recovery_fits": f"{STREAM} n_episodes lambda_s k i_s rmse_s verdict",
    "delay_line_fits": f"{STREAM} n_pairs lambda_s k min_headway_s rmse_s verdict",
    "fitted_vs_measured": f"{STREAM} episode z train measured_s episode_fit_s recovery_fit_s",
    "validation": f"{STREAM} model rmse_s mean_baseline_rmse_s carried_baseline_rmse_s",
    "yard_fits": "source yard alpha exponent peak_ratio verdict",
    "rate_fits": "source kind rate_per_day verdict",
}
PLANS = ("margin_plans", "line_capacities", "yard_plans", "inspection_plans")
ALL_VIEWS = [f"{view.schema}.{view.name}" for view in views()]


@pytest.fixture(scope="module", autouse=True)
def kept_open(example_run):
    """While one connection is open, the hundreds of others need not load the database again."""
    with duckdb.connect(example_run.database, read_only=True):
        yield


@pytest.mark.parametrize("view", PROMISED)
def test_the_promised_columns_are_there(example_run, view):
    assert set(PROMISED[view].split()) <= {row[0] for row in example_run.rows(f"DESCRIBE {view}")}


def test_every_fit_and_plan_has_a_history(example_run):
    for view in (*PLANS, *(name for name in PROMISED if name.endswith("_fits")), "validation"):
        rows = example_run.rows(f"SELECT * EXCLUDE run_id FROM history.{view} ORDER BY ALL")
        assert rows == example_run.rows(f"FROM {view} ORDER BY ALL")


def test_every_view_and_column_has_a_comment(example_run):
    assert not example_run.rows(
        """SELECT view_name, NULL FROM duckdb_views() WHERE NOT internal AND comment IS NULL
           UNION ALL SELECT table_name, column_name FROM duckdb_columns()
           WHERE NOT internal AND comment IS NULL"""
    )


def test_each_view_has_the_types_that_its_definition_states(example_run):
    for view in views():
        found = [row[:2] for row in example_run.rows(f"DESCRIBE {view.schema}.{view.name}")]
        assert found == [(column.name, column.type) for column in view.columns]


def test_the_example_fills_every_view(example_run):
    empty = [view for view in ALL_VIEWS if not example_run.rows(f"FROM {view} LIMIT 1")]
    of_faults = {"main.rejected_rows", "main.data_notes", "main.data_checks"}
    assert set(empty) <= {*of_faults, "main.point_coordinates"}  # The example has no GTFS feed.


def test_an_interval_is_in_order_and_nothing_is_nan(example_run):
    for view in views():
        names = [column.name for column in view.columns if column.type == "DOUBLE"]
        faults = [f'isnan("{name}")' for name in names]
        faults += [f"{name}_low > {name}_high" for name in names if f"{name}_low" in names]
        where = " OR ".join(faults) or "false"
        assert not example_run.rows(f"FROM {view.schema}.{view.name} WHERE {where}"), view.name


@pytest.mark.slow
def test_duckdb_1_reads_every_view(example_run, tmp_path):
    pip = [sys.executable, "-m", "pip", "install", "--only-binary", ":all:", "--target", tmp_path]
    oldest = "duckdb==1.0.0" if sys.version_info < (3, 13) else "duckdb==1.4.1"
    if subprocess.run([*pip, oldest], capture_output=True, check=False).returncode:
        pytest.skip(f"{oldest} cannot be installed")
    script = """
import duckdb, json, sys
assert duckdb.__version__.startswith("1.")
con = duckdb.connect(sys.argv[1], read_only=True)
print(json.dumps([len(con.execute(f"FROM {view}").fetchall()) for view in sys.argv[2:]]))"""
    done = subprocess.run(
        [sys.executable, "-c", script, example_run.database, *ALL_VIEWS],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    counts = [example_run.rows(f"SELECT count(*) FROM {view}")[0][0] for view in ALL_VIEWS]
    assert json.loads(done.stdout) == counts
