"""Logs of track circuits, which name no train."""

import numpy as np
import pandas as pd
import pytest

from pipeline.common.errors import InputError
from tests.pipeline.ingest.meaning.lines import START, later, runs


def occupations(trains=60):
    """A simulated line of four circuits, whose names do not show their order."""
    rng = np.random.default_rng(3)
    rows = []
    for train, start_s in enumerate(np.cumsum(rng.uniform(200, 700, trains))):
        entries_s = np.round(start_s + np.cumsum(rng.normal(50, 3, 5)))
        for circuit, on_s, off_s in zip("QZAM", entries_s, entries_s[1:] + 10, strict=False):
            rows.append((train, circuit, later(START, on_s), later(START, off_s)))
    return pd.DataFrame(rows, columns=["train", "circuit", "on", "off"])


def events(rows, header, states):
    on, off = (rows[["circuit", end]].set_axis(header[:2], axis=1) for end in ("on", "off"))
    both = pd.concat([on.assign(**{header[2]: states[0]}), off.assign(**{header[2]: states[1]})])
    return both.sort_values(header[1]).to_csv(index=False)


@pytest.mark.parametrize(
    ("header", "states", "columns"),
    [
        (["track", "dt", "occupied"], ("true", "false"), None),
        (["Track circuit", "Timestamp", "State"], ("OCCUPIED", "CLEAR"), None),
        (["a", "b", "c"], (1, 0), {"train": "", "point": "a", "actual": "b", "occupied": "c"}),
    ],
)
def test_trains_are_followed_through_the_circuits(project, header, states, columns):
    rows = occupations()
    project.write("log.csv", events(rows, header, states))
    project.run("log.csv", columns=columns) if columns else project.run_unconfigured("log.csv")
    found = project.passages("train, point, actual_at::TIMESTAMP")
    assert runs(found) == runs(rows[["train", "circuit", "on"]].to_numpy())
    assert set(project.passages("track")) == {"to Z", "to A", "to M", "from A"}
    assert project.counts == (480, 240, 240, 0, 0)
    assert project.column("SELECT has_timetable FROM sources") == [False]


def test_a_row_for_each_occupation(project):
    rows = occupations()
    text = rows.set_axis(["x", "tc", "occupied_at", "cleared_at"], axis=1).drop(columns="x")
    found = project.read(text.to_csv(index=False)).passages("train, point, actual_at::TIMESTAMP")
    assert runs(found) == runs(rows[["train", "circuit", "on"]].to_numpy())


def test_circuits_that_form_no_runs_are_refused(project):
    rows = occupations().query("circuit == 'Q'")
    with pytest.raises(InputError, match="form no runs"):
        project.read(events(rows, ["track", "dt", "occupied"], (1, 0)))


def test_real_circuits_give_the_passages_of_their_berths(project, real_logs):
    project.run_unconfigured(real_logs / "berths" / "track_events.csv.gz")
    berths = real_logs / "berths" / "berth_events_groups.csv.gz"
    [(found, whole)] = project.rows(
        f"""SELECT sum(n_found) / sum(n), avg((n_trains = 1 AND n_found = n)::INT) FROM (
                SELECT count(*) AS n, count(train) AS n_found, count(DISTINCT train) AS n_trains
                FROM '{berths}' LEFT JOIN _store.passage_log
                     ON actual_at::TIMESTAMP = t_enters AND point LIKE 'T' || berth || '%'
                GROUP BY train_id)"""
    )
    assert 0.98 <= found <= 1
    assert whole >= 0.98
