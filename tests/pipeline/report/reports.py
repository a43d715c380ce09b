"""Writes reports, enlarges their databases, and reads their pages."""

import csv
import io
import json
import math
import re
import shutil
from html.parser import HTMLParser
from urllib.parse import unquote_to_bytes

from pipeline.report import write_report
from pipeline.store.connection import connect
from pipeline.what_if import schema as what_if
from tests.support.projects import rows
from tests.support.store import RESULTS

ONLY_THE_CITY = ";".join(
    f"DELETE FROM _store.{result.name} WHERE source <> 'city-line'" for result in what_if.RESULTS
)
IN_LETTERS = "' ' || translate(md5(n || point)[:8], '0123456789', 'ghiklmnopr')"
AWKWARD_NAMES = [
    "</script><img src=x onerror=alert(1)>",
    "../x",
    "=1+1",
    "荻窪",
    "%{x} {{ 7 * 7 }}",
]


def report_of(database, folder):
    folder.mkdir()
    with connect(database, read_only=True) as con:
        write_report(con, folder)
    return folder


def changed_copy(database, copy, statements):
    shutil.copyfile(database, copy)
    with connect(copy) as con:
        con.execute(statements)
    return copy


def multiplied(database, copy, times, only="true", label="' ' || n"):
    """A database that holds each stream's results this many times, at further points.

    `only` is a condition on the streams to copy, and `label` is added to the points of copy n.
    """
    statements = [
        f"CREATE TEMP TABLE copied AS SELECT source, point, track FROM streams WHERE {only}"
    ]
    for name, result in RESULTS.items():
        columns = [column.name for column in result.columns]
        if "point" not in columns or name == "episode_fits":
            continue
        chosen = "(source, point, track) IN (FROM copied)" if "track" in columns else "true"
        points = {"point", "from_point", "tighter_point"}.intersection(columns)
        renamed = ", ".join(f"{point} || {label} AS {point}" for point in points)
        statements.append(
            f"""INSERT INTO _store.{name} SELECT t.* REPLACE ({renamed})
                FROM _store.{name} t, range(1, {times}) copies(n) WHERE {chosen}"""
        )
    return changed_copy(database, copy, ";".join(statements))


def multiplied_in_full(database, copy, streams):
    """At least so many streams, by copies of those with every fit ok, whose pages are largest.

    Each copy has a name of its own in letters, so that packing gains nothing from the copying.
    """
    full = """(source, point, track) IN (
        SELECT source, point, track FROM hold_fits h
        JOIN delay_line_fits d USING (source, point, track)
        JOIN recovery_fits r USING (source, point, track)
        WHERE h.verdict = 'ok' AND d.verdict = 'ok' AND r.verdict = 'ok')"""
    [(have, found)] = rows(database, f"SELECT count(*), count_if({full}) FROM streams")
    times = 1 + math.ceil((streams - have) / found)
    return multiplied(database, copy, times, full, IN_LETTERS)


class Page(HTMLParser):
    """A page's text, tags, links, charts, listings and downloads, read without a browser."""

    def __init__(self, path):
        super().__init__()
        self.path, self.tags, self.addresses = path, set(), []
        self.n_tables, self.charts, self._downloads, self._text = 0, {}, {}, []
        self._chart, self.listings = None, []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join("".join(self._text).split())

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.n_tables += tag == "table"
        self.addresses += [attributes[name] for name in ("href", "src") if name in attributes]
        self._text.append(" ")
        if "download" in attributes:
            self._downloads[attributes["download"]] = attributes["href"]
        if attributes.get("class") == "chart":
            self._chart = attributes["aria-label"]

    def handle_data(self, data):
        if self.lasttag == "pre" and data.strip():
            self.listings.append(data)
        if self._chart and data.strip():
            self.charts[self._chart], self._chart = json.loads(data), None
        else:
            self._text.append(data)

    def trace(self, chart, name):
        return next(trace for trace in self.charts[chart]["traces"] if trace["name"] == name)

    def downloads(self):
        """The rows of each CSV file, by its name."""
        found = {}
        for name, address in self._downloads.items():
            if address.startswith("data:"):
                content = unquote_to_bytes(address.replace("\n", "").partition(",")[2])
            else:
                content = (self.path.parent / address).read_bytes()
            found[name] = list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))
        return found


def pages(report, pattern="*.html"):
    return [Page(path) for path in sorted(report.rglob(pattern))]


def assert_sound(report):
    """Every address leads to a file of the report, and no missing value shows as a word."""
    for page in pages(report):
        for address in (a for a in page.addresses if not a.startswith("data:")):
            target = (page.path.parent / address).resolve()
            assert target.is_file()
            assert report.resolve() in target.parents
        assert len(page.downloads()) == page.n_tables
        assert not re.search(r"\b(None|nan|inf)\b", page.text), page.path.name


def size_mb(report):
    return sum(file.stat().st_size for file in report.rglob("*") if file.is_file()) / 1e6


def disk_mb(files):
    """The room that files take in blocks of 4,096 bytes, as `du` counts it."""
    return sum(math.ceil(file.stat().st_size / 4096) * 4096 for file in files) / 1e6
