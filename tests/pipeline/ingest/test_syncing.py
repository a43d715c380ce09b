"""Ingest reads only what changed, and gives what a run from scratch would."""

import random
import shutil

import pytest

from pipeline.common.errors import InputError
from pipeline.ingest.sync import duplicates, writing
from tests.pipeline.ingest.project import HEADER, Project


def row(train, minutes_late=1, day="2025-04-01"):
    return f"{train},A,{day} 07:00,{day} 07:{minutes_late:02}\n"


@pytest.fixture
def two_files(project):
    project.write("logs/day2.csv", HEADER + row(1) + row(2))
    project.write("logs/day10.csv", HEADER + row(2, 5) + row(3))
    return project.run("logs")


def test_overlapping_files_count_nothing_twice_and_the_later_wins(two_files):
    assert two_files.passages("train, delay") == [("1", 60), ("2", 300), ("3", 60)]
    assert two_files.rows("SELECT file, rows_kept, rows_duplicate FROM input_files") == [
        ("logs/day2.csv", 1, 1),
        ("logs/day10.csv", 2, 0),
    ]


def test_only_a_changed_file_is_read_and_it_replaces_its_rows(two_files):
    two_files.write("logs/day2.csv", HEADER + row(1) + row(2))
    assert two_files.run("logs").progress == []
    two_files.write("logs/day10.csv", HEADER + row(4))
    assert two_files.run("logs").progress == ["file 1 of 1: day10.csv"]
    assert two_files.passages("train, delay") == [("1", 60), ("2", 60), ("4", 60)]
    assert two_files.column("SELECT read_in_run FROM input_files") == [1, 3]


def test_an_archived_file_keeps_its_rows(two_files):
    before = two_files.stored("passages")
    shutil.move(two_files.folder / "logs/day10.csv", two_files.folder / "archived.csv")
    assert two_files.run("logs").stored("passages") == before
    assert two_files.column("SELECT archived FROM input_files") == [False, True]
    assert "earlier settings" in two_files.run("logs", max_delay_s=999).notes
    assert two_files.run("logs", keep_archived=False).passages("delay") == [60, 60]


def test_archived_rows_outlast_a_run_on_other_logs(two_files):
    before = two_files.stored("passages")
    (two_files.folder / "logs/day10.csv").unlink()
    two_files.write("other.csv", HEADER + row(9))
    assert two_files.run_unconfigured("other.csv").passages("train") == ["9"]
    assert two_files.run("logs").stored("passages") == before


def test_a_renamed_file_is_not_read_again(two_files):
    shutil.move(two_files.folder / "logs/day10.csv", two_files.folder / "logs/day1.csv")
    assert two_files.run("logs").progress == []
    assert two_files.passages("delay") == [60, 60, 60]


def test_only_settings_that_bear_on_reading_have_files_read_again(two_files):
    assert two_files.run("logs/*.csv", simulated=True).progress == []
    two_files.run("logs", timezone="Asia/Tokyo")
    assert set(two_files.passages("planned")) == {"2025-03-31 22:00:00"}


def test_a_file_takes_the_order_of_its_dates_from_the_others(project):
    project.write("logs/a.csv", HEADER + row(1, day="03/04/2025"))
    project.write("logs/b.csv", HEADER + row(1, day="13/04/2025"))
    assert min(project.run("logs").passages("planned")) == "2025-04-03 07:00:00"
    project.write("logs/b.csv", HEADER + row(1, day="04/13/2025"))
    assert min(project.run("logs").passages("planned")) == "2025-03-04 07:00:00"
    project.write("logs/b.csv", HEADER + row(1))
    with pytest.raises(InputError, match="date_order"):
        project.run("logs")


def test_knockons_own_files_are_never_logs(project):
    project.write("sub [1]/log.csv", HEADER + row(1))
    for name in (
        "knockon.toml",
        "knockon.duckdb",
        "report/pages/fits.csv",
        "~$log.xlsx",
        ".x/a.csv",
    ):
        project.write(name, "a,b\n1,2\n")
    project.write("old/pages/.written-by-knockon", "")
    project.write("old/pages/tables/fits.csv", "a,b\n1,2\n")
    for path in (".", "**", "*", "sub [1]", "sub [1]/*.csv"):
        assert project.run(path).column("SELECT file FROM input_files") == ["sub [1]/log.csv"]


@pytest.mark.parametrize(
    ("path", "message"),
    [("lgo.csv", "does not exist. Did you mean 'log.csv'"), ("*.json", "no log at")],
)
def test_missing_files(project, path, message):
    project.write("log.csv", HEADER + row(1))
    with pytest.raises(InputError, match=message):
        project.run(path)


def random_log(rng):
    """Runs around midnight on a few days, with repeats, bad rows and rows to filter out."""
    lines = ["train,point,track,planned,actual", "0,A,,2025-04-01 12:00,"]
    for _ in range(rng.randint(3, 25)):
        train, call, day = rng.randint(1, 4), rng.randint(0, 3), rng.choice([1, 2, 3, 20])
        minutes = 23 * 60 + 50 + train + 4 * call
        planned = f"2025-04-{day:02} {minutes // 60}:{minutes % 60:02}"
        point = "ABCD"[call if train % 2 else 3 - call]
        actual = rng.choice(["", f"{planned}:{rng.randint(10, 59)}", f"{planned}:05", "bad"])
        lines.append(f"{train},{point},{rng.choice(['', '', '', '1', 'x'])},{planned},{actual}")
        lines += rng.choices([[], [""], ["short"], [lines[-1]]], [7, 1, 1, 1])[0]
    return "\n".join(lines)


@pytest.mark.parametrize("seed", range(4))
def test_any_history_of_changes_equals_a_run_from_scratch(laid_out, tmp_path, monkeypatch, seed):
    monkeypatch.setattr(duplicates, "_SPAN_ROWS", 10)
    monkeypatch.setattr(writing, "_GROUP_ROWS", 7)
    rng = random.Random(seed)
    nightly, fresh = Project(laid_out[0], tmp_path / "a"), Project(laid_out[1], tmp_path / "b")
    texts, settings = {}, {"where": "track IS DISTINCT FROM 'x'"}
    for _ in range(9):
        in_place = sorted(path.name for path in nightly.folder.glob("logs/*"))
        unused = f"{rng.choice([n for n in range(20) if f'{n}.csv' not in texts])}.csv"
        change = rng.choice(["add", "add", "correct", "rename", "archive", "zone"])
        old = rng.choice(in_place or [None])
        if change in ("add", "correct") or old is None:
            name = old if change == "correct" and old else unused
            texts[name] = random_log(rng)
            nightly.write(f"logs/{name}", texts[name])
        elif change == "rename":
            texts[unused] = texts.pop(old)
            (nightly.folder / "logs" / old).rename(nightly.folder / "logs" / unused)
        elif change == "archive":
            (nightly.folder / "logs" / old).unlink()
        elif len(in_place) == len(texts):
            settings["timezone"] = rng.choice(["Asia/Tokyo", "UTC"])
        nightly.run("logs", **settings)

        fresh.clear()
        shutil.rmtree(fresh.folder, ignore_errors=True)
        for name, text in texts.items():
            fresh.write(f"logs/{name}", text)
        fresh.run("logs", **settings)
        assert nightly.stored("passages") == fresh.stored("passages")
        for query in (
            "SELECT * EXCLUDE (run_id, read_in_run, archived) FROM input_files",
            "FROM rejected_rows",
            "FROM data_notes WHERE note NOT LIKE 'No file%'",
        ):
            assert nightly.rows(query) == fresh.rows(query)

        rows = [line for text in texts.values() for line in text.splitlines()[1:] if line]
        wanted = [line for line in rows if ",x," not in line]
        usable = [line.split(",") for line in wanted if not line.endswith(("bad", "short"))]
        n_kept = len({(train, point, planned) for train, point, _, planned, _ in usable})
        n_filtered, n_rejected = len(rows) - len(wanted), len(wanted) - len(usable)
        assert nightly.counts == (len(rows), n_kept, n_filtered, len(usable) - n_kept, n_rejected)
        assert (len(nightly.passages("train")), len(nightly.rejected)) == (n_kept, n_rejected)
