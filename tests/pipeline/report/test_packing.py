import csv
import random

import pytest

from pipeline.report import packing
from pipeline.report.pages.stream import page as stream_page
from tests.pipeline.report.chromium import opened, wait_until_drawn
from tests.pipeline.report.reports import (
    AWKWARD_NAMES,
    disk_mb,
    multiplied_in_full,
    report_of,
)

pytestmark = pytest.mark.slow

SHOWN = """() => ({
    title: document.title,
    mode: document.compatMode,
    text: document.body.innerText,
    charts: [...document.querySelectorAll(".chart")].map(chart => chart.data?.map(t => [t.x, t.y])),
    links: [...document.links].map(link => link.getAttribute("href")),
})"""
CATCH_THE_PAGE = """document.open = document.close = () => {};
    document.write = (page) => { window.written = page; };"""


def packed_report(database, folder, monkeypatch, plain=0):
    monkeypatch.setattr(stream_page, "_MOST_WITHOUT_PACKING", 0)
    monkeypatch.setattr(stream_page, "_PLAIN_AMONG_PACKED", plain)
    return report_of(database, folder)


def is_packed(path):
    return "data-packed" in path.read_text(encoding="utf-8")


def test_a_packed_page_shows_what_the_plain_one_does(browser, awkward_run, tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "_PAGES_TO_SHARE_A_LINE", 2)
    report = packed_report(awkward_run.database, tmp_path / "packed", monkeypatch)
    [packed] = report.glob("pages/stream-cmd-script-img*")
    plain = awkward_run.report / "pages" / packed.name
    assert is_packed(packed)
    assert not is_packed(plain)
    with opened(browser, plain) as tab:
        expected = tab.evaluate(SHOWN)
        assert any(expected["charts"])
        tab.goto(packed.as_uri())
        wait_until_drawn(tab)
        assert tab.evaluate(SHOWN) == expected
        assert tab.inner_text("h1") == f"{AWKWARD_NAMES[0]}, track @1"
        assert tab.locator("img").count() == 0

        tab.click("summary:has-text('passages in the log')")
        with tab.expect_download() as download:
            tab.click("[data-name=counts] a[download]")
        download.value.save_as(tmp_path / "counts.csv")
        tab.click("summary:has-text('typically')")
        tab.wait_for_selector("details[open] .chart .trace .point")
    [row] = csv.DictReader((tmp_path / "counts.csv").read_text("utf-8-sig").splitlines())
    assert (row["source"], row["point"], row["n_passages"]) == ("'=cmd", AWKWARD_NAMES[0], "720")


def test_any_text_comes_back_character_for_character(browser, example_run, tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "_PAGES_TO_SHARE_A_LINE", 2)
    monkeypatch.setattr(packing, "_PAGES_TO_A_GROUP", 2)
    pieces = [*AWKWARD_NAMES, *"\0\n\r\uffff\ufeff\u2028🚆 −-#[],.\"'٣", "$&", "#3", "[]", "[1,]"]
    pieces += ["[-9999,9999,0]", "[10000,1]", "[-0,01]", "[1.5,null]", "\nshared 12.5\n", "7"]
    rng = random.Random(0)
    texts = ["".join(rng.choices(pieces, k=length)) for length in (500, 500, 20_000, 0)]
    packer = packing.Packer(tmp_path)
    for number, text in enumerate(texts):
        packer.write(f"{number}.html", AWKWARD_NAMES[0], text)
    size = (tmp_path / "2.html").stat().st_size
    assert size > 4096
    assert size % 4096 == 0
    (tmp_path / "unpack.js").write_bytes((example_run.report / "pages/unpack.js").read_bytes())

    with browser.new_page() as tab:
        tab.add_init_script(CATCH_THE_PAGE)
        for number, text in enumerate(texts):
            tab.goto((tmp_path / f"{number}.html").as_uri())
            tab.wait_for_function("'written' in window")
            assert tab.evaluate("written") == text
            assert tab.title() == AWKWARD_NAMES[0]

        (tmp_path / "packed-lines.js").unlink()
        tab.goto((tmp_path / "1.html").as_uri())
        tab.get_by_text("the other files of its folder").wait_for(timeout=10_000)


def test_a_packed_stream_takes_under_7_kb_of_disk(example_run, tmp_path, monkeypatch):
    """5,000 of them then leave 25 MB of 60 for the rest of the report."""
    monkeypatch.setattr(packing, "_PAGES_TO_A_GROUP", 30)
    database = multiplied_in_full(example_run.database, tmp_path / "large.duckdb", 100)
    report = packed_report(database, tmp_path / "report", monkeypatch, plain=1)
    streams = list(report.glob("pages/stream-*.html"))
    assert len(streams) >= 100
    [(first,)] = example_run.rows("SELECT point FROM margin_plans WHERE knock_on_rank = 1")
    [plain] = (path for path in streams if not is_packed(path))
    assert f"<h1>{first}" in plain.read_text(encoding="utf-8")

    # The first group also pays for finding the lines that pages share.
    second = [
        path
        for path in streams
        if any(f'data-page="{number}"' in path.read_text("utf-8") for number in range(30, 60))
    ]
    assert len(second) == 30
    assert disk_mb([*second, report / "pages" / "packed-1.js"]) / 30 < 0.007
