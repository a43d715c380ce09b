"""A planner's sentences, headings and cells name no setting, view or column."""

import re
import tomllib
from pathlib import Path

import pytest

from calibration.stats.verdicts import MEANINGS, Verdict
from pipeline.report.pages.assumptions import INPUTS
from pipeline.run.configuration import parse_config
from tests.pipeline.report.planning.sight import for_planners
from tests.pipeline.report.reports import Page

JARGON = re.compile(r"\b[a-z]+_[a-z0-9_]+\b|\[\[?[a-z_.]+\]|knockon\.toml|\b[Tt]he views?\b|`")
EXPLAINED = re.compile(r"one point on one track|one track at one point")


@pytest.mark.parametrize("run", ["example_run", "brussels_run"])
def test_no_page_speaks_of_settings_or_of_streams_that_it_has_not_explained(run, request):
    report = request.getfixturevalue(run).report
    paths = list(report.rglob("*.html"))
    assert len(paths) > 30
    for path in paths:
        text = for_planners(path)
        assert JARGON.findall(text) == [], path.name
        if first := re.search(r"\b[Ss]treams?\b", text):
            assert EXPLAINED.search(text[: first.end() + 100]), path.name


def test_the_scan_sees_what_is_folded_but_not_what_is_for_whoever_configures(tmp_path):
    (tmp_path / "page.html").write_text(
        "<details><summary>Why</summary><td>max_wait_min</td><pre>a_key</pre></details>"
        "<details><summary>For whoever configures knockon</summary><p>b_key</p></details>"
        "<p>Add [[scenarios]] to knockon.toml, or see the view.</p>"
    )
    found = JARGON.findall(for_planners(tmp_path / "page.html"))
    assert found == ["max_wait_min", "[[scenarios]", "knockon.toml", "the view"]


def test_every_verdict_is_explained_in_plain_words():
    assert set(MEANINGS) == set(Verdict)
    text = " ".join(MEANINGS.values())
    assert JARGON.findall(text) == []
    assert re.findall("placebo|baseline|stream|interval|exponent|fitted", text) == []


@pytest.mark.parametrize(
    ("page", "table"),
    [("yards", "yard_plans"), ("capacity", "line_plans"), ("inspection", "inspection_plans")],
)
def test_each_input_has_words_and_the_listed_settings_are_the_plans(example_run, page, table):
    inputs = example_run.rows(f"SELECT input, origin, value FROM {table[:-1]}_inputs")
    assert {key for key, *_ in inputs} <= set(INPUTS)
    listed = set()
    for text in Page(example_run.report / "pages" / f"{page}.html").listings:
        logs = {"passages": [{"name": "unread", "path": "."}]}
        [plan] = getattr(parse_config(logs | tomllib.loads(text), Path()), table)
        listed |= {(key, value) for key, value in plan if isinstance(value, int | float)}
    assert {(key, value) for key, origin, value in inputs if origin != "fitted"} <= listed
