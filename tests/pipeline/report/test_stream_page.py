import html
import re

import pytest

from pipeline.report.chart_data import ChartData
from pipeline.report.network import Network
from pipeline.report.pages.stream import StreamPages
from pipeline.report.parts.tables import Table
from pipeline.report.site import _inline
from pipeline.store.connection import connect
from tests.pipeline.report.reports import Page, changed_copy, report_of

CURVE = "The recovery curve M(z): delay behind a late train"
LINE = "The delay line: delay caught from the train ahead"
LOSS = "Time lost against the room behind the train ahead"
FITS = """FROM delay_line_fits d JOIN recovery_fits r USING (source, point, track)
          LEFT JOIN hold_fits h USING (source, point, track)"""
ALL_OK = f"{FITS} WHERE h.verdict = 'ok' AND d.verdict = 'ok' AND r.verdict = 'ok' ORDER BY point"


def path_of(run, key):
    with connect(run.database, read_only=True) as con:
        return run.report / "pages" / f"{Network(con).streams[key]['_link']}.html"


def charts_in_sight(path):
    text = path.read_text(encoding="utf-8")
    depth, found = 0, []
    for part in re.finditer(r'</?details|class="chart" role="group" aria-label="(.*?)"', text):
        depth += {"<details": 1, "</details": -1}.get(part[0], 0)
        if part[1] and not depth:
            found.append(html.unescape(part[1]))
    return found


def verdict_lines(path):
    lines = re.findall("<summary>(.*?)</summary>", path.read_text(encoding="utf-8"))
    return html.unescape("\n".join(lines)).replace("\u00a0", " ")


def test_a_fit_is_in_sight_if_the_data_support_it_and_else_folded(example_run):
    streams = example_run.rows(
        f"SELECT source, point, track, r.verdict, d.verdict, h.verdict {FITS}"
    )
    with connect(example_run.database, read_only=True) as con:
        links = {key: stream["_link"] for key, stream in Network(con).streams.items()}
    folded = set()
    for *key, curve, line, holds in streams:
        path = example_run.report / "pages" / f"{links[tuple(key)]}.html"
        in_sight, charts = charts_in_sight(path), Page(path).charts
        assert len(in_sight) <= 7
        for title, verdict in ((CURVE, curve), (LINE, line), (LOSS, holds)):
            assert (title in in_sight) == (verdict == "ok")
            if title in charts and verdict != "ok":
                folded.add(title)
    assert folded == {CURVE, LINE, LOSS}


def test_the_verdict_lines_give_the_databases_numbers_in_plain_words(example_run):
    (*key, k, error_s, confirmed), *_ = example_run.rows(
        f"SELECT source, point, track, d.k, d.rmse_s, h.confirmed {ALL_OK}"
    )
    here = "source = ? AND point = ? AND track = ?"
    [(gain,)] = example_run.rows(
        f"SELECT improvement FROM validation WHERE {here} AND model = 'delay_line'", *key
    )
    [(miss_s,)] = example_run.rows(
        f"""SELECT max(abs(off_s)) FROM (
                SELECT sum(n_trains * (measured_mean_s - fitted_s)) / sum(n_trains) AS off_s
                FROM recovery_curves WHERE {here} AND z > 0 AND size_class <> 'all'
                GROUP BY size_class)""",
        *key,
    )
    lines = verdict_lines(path_of(example_run, tuple(key)))
    assert f"it lost {confirmed:.2f} s (" in lines
    assert f"the delay line predicts delay better than a simple guess, by {gain:.0%} (" in lines
    assert f"typically {error_s:.0f} s off the delay line" in lines
    assert f"within {miss_s:.0f} s of the mean delay" in lines
    assert f"a train passes on is {k:.0%} (" in lines
    assert "is no coincidence" in lines
    assert not re.search(r"placebo|residual|baseline|λ|\bk\b|_", lines.lower())


def test_a_stream_that_fails_the_shuffle_is_told_so(example_run):
    [key] = example_run.rows(
        "SELECT source, point, track FROM delay_line_fits WHERE verdict LIKE '%placebo'"
    )
    lines = verdict_lines(path_of(example_run, key))
    assert "The data do not support the delay line here." in lines
    assert "no coincidence" not in lines


def test_the_overview_can_have_a_streams_two_figures(example_run):
    key, *_ = example_run.rows(f"SELECT source, point, track {ALL_OK}")
    with connect(example_run.database, read_only=True) as con:
        curves = ChartData(con, "recovery_curves", "size_class, z")
        curve, line = StreamPages(Network(con), [], curves).fitted_against_measured(key)
    assert (curve.title, line.title) == (CURVE, LINE)
    means = example_run.rows(
        """SELECT mean_s FROM delay_line_bins WHERE source = ? AND point = ? AND track = ?
           AND series = 'measured' ORDER BY leader_less_gap_s""",
        *key,
    )
    assert line.traces[-1]["y"] == pytest.approx([mean_s for (mean_s,) in means], abs=0.5)


def test_all_fits_parts_the_supported_fits_from_the_others(example_run):
    page = Page(example_run.report / "pages" / "fits.html")
    for name, view in (("holds", "hold_fits"), ("delay-lines", "delay_line_fits")):
        [(n_ok, n_all)] = example_run.rows(f"SELECT count_if(verdict = 'ok'), count(*) FROM {view}")
        supported, others = (
            [row["verdict"] for row in page.downloads()[f"fits-{name}{end}.csv"]]
            for end in ("", "-not-supported")
        )
        assert supported == ["ok"] * n_ok
        assert len(others) == n_all - n_ok
        assert f"in {n_ok} of {n_all} streams." in page.text


def test_all_fits_shows_only_holds_for_a_log_with_no_timetable(awkward_run, tmp_path):
    statement = "UPDATE _store.recovery_fits SET verdict = 'no timetable'"
    database = changed_copy(awkward_run.database, tmp_path / "copy.duckdb", statement)
    text = Page(report_of(database, tmp_path / "report") / "pages" / "fits.html").text
    assert "Where are trains held?" in text
    assert "recovery curve" not in text.lower()


def test_a_download_inside_a_page_is_rounded_and_escaped():
    row = {"name": "5% #1\t", "k": 0.123456, "total_s": 1234567.8}
    address = _inline(Table("t", "", [], [row]).csv(4))
    assert address.endswith("total_s%0D%0A\n5%25 %231%09,0.1235,1234568%0D%0A\n")


@pytest.mark.slow
def test_a_streams_page_leads_to_the_other_tracks_of_its_point(brussels_run):
    page = Page(path_of(brussels_run, ("brussels", "BRUSSEL-CENTRAAL", "0/4")))
    [tracks] = [rows for name, rows in page.downloads().items() if name.endswith("tracks.csv")]
    assert {row["track"] for row in tracks} >= {"0/1", "0/2", "0/3", "0/5", "0/6"}
    assert "0/4" not in {row["track"] for row in tracks}
    assert path_of(brussels_run, ("brussels", "BRUSSEL-CENTRAAL", "0/1")).name in page.addresses
