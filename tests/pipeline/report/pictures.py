"""Takes the manual's pictures from the example's report.

python -m tests.pipeline.report.pictures
"""

import tempfile
from pathlib import Path

from pipeline.run.example import copy_example
from tests.pipeline.report import chromium
from tests.support.projects import run_project
from tests.support.reference_pages import DOCS

WIDTH = 1180


def take(tab, name, first, last):
    """Saves the part of the page from the top of one element to the bottom of another."""
    tab.evaluate("scrollTo(0, 0)")
    top, end = (tab.locator(selector).first.bounding_box() for selector in (first, last))
    y = max(top["y"] - 10, 0)
    clip = {"x": 0, "y": y, "width": WIDTH, "height": end["y"] + end["height"] + 10 - y}
    tab.screenshot(path=DOCS / "pictures" / f"{name}.png", clip=clip, full_page=True)


def main(report):
    def opened(pattern):
        return chromium.opened(browser, min(report.rglob(f"{pattern}.html")), WIDTH)

    with chromium.launched() as browser:
        with opened("index") as tab:
            take(tab, "overview", "nav", ".opening")
        with opened("stream-city-line-central*") as tab:
            take(tab, "stream", "header", ".figures")
        with opened("timetable") as tab:
            take(tab, "timetable", "header", ".figures figure")
        with opened("what-if-city-line*") as tab:
            take(tab, "what-if", "header", ".figures")
        with opened("line-westgate*") as tab:
            take(tab, "route", "header", ".figures")
            trains = tab.locator(".chooser select").first
            trains.select_option(
                trains.locator("option", has_text="724").first.get_attribute("value")
            )
            take(tab, "train", ".wide figure", ".wide figure")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(run_project(copy_example(Path(folder))).report)
