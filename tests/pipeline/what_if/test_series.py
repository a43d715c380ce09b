"""Causes and scenarios by series, against the same by train."""

import pytest

from flows import InputError
from tests.pipeline.report.planning.sight import for_planners
from tests.pipeline.what_if.test_scenarios import changes, scenarios
from tests.support.projects import run_project

SERIES = """[passages.computed]\nseries = "if(train::INTEGER % 10 = 0, 'IC', 'local')"\n"""


def test_a_series_stands_for_its_trains(ask, tmp_path):
    def run(**tables):
        config.write_text(f"{scenarios(**tables)}\n{source}\n{SERIES}")
        return run_project(config)

    config = tmp_path / "knockon.toml"
    source, trains = config.read_text(), list(range(100, 220, 10))
    slower = {"point": "B", "change_s": 30}
    found = run(
        cancel_series={"cancel_series": "IC"},
        cancel={"cancel": trains},
        shift_series={"shift_series_s": {"IC": 40}, "shift_s": {"150": -10}},
        shift={"shift_s": {str(train): 40 for train in trains} | {"150": 30}},
        running_series={"running": [slower | {"series": ["IC"], "trains": [141]}]},
        running={"running": [slower | {"trains": [*trains, 141]}]},
    )
    figures = changes(found)
    for name in ("cancel", "shift", "running"):
        assert figures[f"{name}_series"] == figures[name] != figures["today"]
    told = "SELECT description FROM scenarios WHERE scenario = 'cancel_series'"
    assert found.rows(told) == [("Cancelled: series IC.",)]

    by_train = """SELECT if(train::INTEGER % 10 = 0, 'IC', 'local'), sum(caused_per_day_s * n_days)
                  FROM train_impacts GROUP BY 1"""
    by_series = "SELECT series, caused_per_day_s * n_days FROM series_impacts"
    assert dict(found.rows(by_series)) == pytest.approx(dict(found.rows(by_train)))
    assert "Causes by series" in for_planners(found.report / "pages" / "causes.html")
    with pytest.raises(InputError, match=r"series 'locl'.*Did you mean 'local'"):
        run(typo={"cancel_series": ["locl"]})
