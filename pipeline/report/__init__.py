"""The static HTML report, written from the database alone."""

from itertools import chain
from pathlib import Path

from pipeline.common.progress import detail
from pipeline.report.chart_data import ChartData
from pipeline.report.pages.data import Quality
from pipeline.report.pages.fits import fits_page
from pipeline.report.pages.overview import Overview
from pipeline.report.pages.routes import RoutePages
from pipeline.report.pages.stream import StreamPages
from pipeline.report.site import Site
from pipeline.store.connection import Connection, records

__all__ = ["findings", "write_report"]

_PAGES_PER_MESSAGE = 250
_OTHER_PAGES = (fits_page,)
"""Each takes the `Network`, and gives a page for the menu or None."""


def findings(con: Connection) -> list[str]:
    """The overview's findings and drift, as plain sentences."""
    groups = Overview(con).findings().values()
    return [finding.text.replace("\u00a0", " ") for group in groups for finding in group]


def write_report(con: Connection, folder: Path) -> None:
    """Writes index.html, and everything else under pages/, into an empty folder."""
    detail("overview")
    runs = records(con, "FROM runs ORDER BY run_id DESC")
    overview = Overview(con)
    network = overview.network
    quality, routes = Quality(network), RoutePages(network)
    curves = ChartData(con, "recovery_curves", "size_class, z")

    subjects = (subject.page() for subject in overview.subjects)
    others = (make_page(network) for make_page in _OTHER_PAGES)
    menu = [page for page in (*others, routes.contents(), *subjects, quality.page(runs)) if page]
    site = Site(folder, runs[0], {page.stem: page.title for page in menu})
    for page in (overview.page(runs[0]["title"], quality, routes.table(), curves), *menu):
        site.write(page)
    for page in chain(routes.pages(), overview.what_ifs.further_pages()):
        site.write(page)

    streams = StreamPages(network, overview.drift.tests, curves)
    for done, key in enumerate(network.streams):
        if done % _PAGES_PER_MESSAGE == 0:
            detail(f"stream {done + 1:,} of {len(network.streams):,}")
        site.write(streams.page(key, routes.through[key]), packed=key not in streams.plain)
