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
from tests.support.manual import MANUAL, README, anchors, blocks, examples, in_bold
from tests.support.reference_pages import DOCS, PAGES

QUERIES = [
    pytest.param(code, in_bold(prose.split("\n#")[0]), id=f"{page.stem}: {code[7:40]}")
    for page in MANUAL
    for language, code, prose in examples(page.read_text(encoding="utf-8"))
    if language == "sql"
]


@pytest.mark.parametrize("name", PAGES)
def test_the_reference_pages_are_current(name):
    assert (DOCS / name).read_text(encoding="utf-8") == PAGES[name](), "run `make docs`"


@pytest.mark.parametrize(("sql", "quoted"), QUERIES)
def test_each_query_gives_the_figures_that_are_quoted_from_it(example_run, sql, quoted):
    with answer(example_run.database, sql) as (_, rows):
        cells = [cell for row in rows for cell in row]
    assert cells
    numbers = [cell for cell in cells if isinstance(cell, float)]
    for figure in quoted:
        digits = len(figure.partition(".")[2])
        assert figure in [f"{number:.{digits}f}" for number in numbers]


def test_the_readmes_query_names_the_bottleneck(example_run):
    (sql,) = re.findall(r'knockon query "(.*?)"', README.read_text(encoding="utf-8"), re.DOTALL)
    assert "Central" in [point for point, *_ in example_run.rows(sql)]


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


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)", page.read_text(encoding="utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
    assert page == README or f"docs/{page.name}" in README.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_configurations_are_valid(page):
    any_source = {"yard_surveys": [{"name": "any source", "path": "any.csv"}]}
    for text in blocks(page, "toml"):
        parse_config(any_source | tomllib.loads(text), Path())
