"""The manual describes the product as it is."""

import re
import shutil
import tomllib
from pathlib import Path

import pytest

import calibration
import flows
from pipeline.run.configuration import parse_config
from pipeline.run.query import answer
from tests.support.reference_pages import DOCS, PAGES

README = DOCS.parent / "README.md"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("name", PAGES)
def test_the_reference_pages_are_current(name):
    assert (DOCS / name).read_text(encoding="utf-8") == PAGES[name](), "run `make docs`"


@pytest.mark.parametrize("sql", blocks(DOCS / "sql.md", "sql"), ids=lambda sql: sql[7:40])
def test_each_question_has_an_answer_on_the_example(example_run, sql):
    with answer(example_run.database, sql) as (_, rows):
        assert list(rows)


def test_the_python_examples_run(example_run, tmp_path, monkeypatch):
    shutil.copytree(example_run.database.parent, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in blocks(DOCS / "python.md", "python"):
        exec(code, names)
    assert names["fit"].k.value == pytest.approx(0.9, abs=0.01)
    assert names["line"].verdict == "ok"
    assert names["line"].min_headway_s.value == pytest.approx(150, abs=15)
    assert names["result"].run_id == 2
    assert len(names["fits"])
    assert names["junction"].verdict == names["central"].verdict == "ok"


def test_every_public_name_is_documented():
    page = (DOCS / "python.md").read_text(encoding="utf-8")
    for package in (calibration, flows):
        for name in package.__all__:
            assert getattr(package, name).__doc__
            assert f"{name}`" in page


@pytest.mark.parametrize("page", [README, *sorted(DOCS.glob("*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere_and_configurations_are_valid(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    any_source = {"yard_surveys": [{"name": "any source", "path": "any.csv"}]}
    for text in blocks(page, "toml"):
        parse_config(any_source | tomllib.loads(text), Path())
    assert page == README or f"docs/{page.name}" in README.read_text(encoding="utf-8")
