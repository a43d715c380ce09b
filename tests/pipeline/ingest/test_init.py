"""Sources from bare paths, and the proposed knockon.toml."""

import subprocess
import sys
import tomllib

import pandas as pd
import pytest

from pipeline.common.errors import InputError
from pipeline.ingest.detect.grouping import sources_for
from pipeline.ingest.detect.proposal import propose
from tests.pipeline.ingest.meaning.lines import csv, later, line
from tests.pipeline.ingest.project import HEADER

LOG = HEADER + "1,A,2025-04-01 07:00,2025-04-01 07:01\n"


def names(*paths):
    tables = sources_for(list(paths), None)
    return {kind: [table["name"] for table in found] for kind, found in tables.items()}


def test_each_file_of_a_folder_finds_its_kind(project):
    project.write("passages.csv", LOG)
    project.write("cars.csv", "yard,track,car,arrived,pulled\nN,1,1,2025-04-01 07:00,\n")
    project.write("survey.csv", "yard,track,mean_cars,cars_per_day,pulls_per_day\nN,1,9,40,2\n")
    project.write("checks.csv", "unit,time,failed,kind\nU,2025-04-01,0,alarm\n")
    project.write("events.csv", "time,kind\n2025-04-01,rock\n")
    assert dict(project.run_unconfigured(".").rows("SELECT source, kind FROM sources")) == {
        "passages": "passages",
        "cars": "yard_cars",
        "survey": "yard_surveys",
        "checks": "inspections",
        "events": "incidents",
    }


def test_names_stay_as_files_are_added(project):
    for stem, name in (("line-2025-04-0", "line"), ("25040", "east")):
        first, second = (project.write(f"east/{stem}{n}.csv", LOG) for n in (1, 2))
        assert names(first) == names(first, second) == {"passages": [name]}
    assert names(first.parent) == names(first.parent / "*.csv") == {"passages": ["east"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unit,time,kind\nU,2025-04-01,alarm\n", "no column for failed"),
        ("date,type,train,point,planned\n2025-04-01,IC,1,A,7:00\n", "no column for actual"),
        ("date,type,train,A,B\n2025-04-01,IC,1,7:00,7:02\n", "needs a second file"),
        ("date,x,y\n2025-04-01,1,2\n", "knockon init"),
    ],
)
def test_a_dated_log_of_another_kind_is_not_taken_for_incidents(project, text, message):
    with pytest.raises(InputError, match=message):
        names(project.write("log.csv", text))


def test_a_field_sheet_finds_its_timetable(project):
    project.write("sheet.csv", "date,train,A,B\n2025-04-01,1,7:01,7:04\n")
    project.write("timetable.csv", "train,A,B\n1,7:00,7:02\n")
    assert project.run_unconfigured(".").passages("delay") == [60, 120]


def test_guessed_columns_give_a_configuration_that_runs(project):
    log = project.write(
        'logs/"odd".csv',
        "RunDay,Trein,LocName,SchedArrTm,SchedDepTm,ActDepTm\n2025-04-01,1,A,6:59,7:00,7:01\n",
    )
    proposal = propose([log], project.folder, "Asia/Tokyo")
    tables = tomllib.loads(proposal.toml)
    assert tables["passages"][0]["path"] == 'logs/"odd".csv'
    assert "planned = SchedDepTm" in "\n".join(proposal.guesses)
    assert project.run_tables(tables).passages("planned, delay") == [("2025-03-31 22:00:00", 60)]


@pytest.mark.parametrize(
    ("text", "remedy"),
    [(LOG.replace("2025-04-01", "03/04/2025"), "date_order"), ("a,b\n1,2\n", "# train = ")],
)
def test_a_proposal_says_what_is_left_to_do(project, text, remedy):
    proposal = propose([project.write("log.csv", text)], project.folder, None)
    assert "TO DO" in proposal.guesses[-1]
    assert remedy in proposal.toml


def test_the_proposal_for_brussels_runs(project, real_logs):
    proposal = propose([real_logs / "brussels"], project.folder, None)
    assert "SOURCE = TARGET" in proposal.toml
    assert project.run_tables(tomllib.loads(proposal.toml)).counts[1] == 336_936


def proposed(project, rows):
    proposal = propose([project.write("log.csv", csv(rows))], project.folder, "UTC")
    return tomllib.loads(proposal.toml), "\n".join(proposal.guesses)


def test_columns_are_chosen_by_their_cells(project):
    rows = line(both_ways=True)
    log = pd.DataFrame(
        {
            "c0": rows.index,
            "c1": "S" + (rows["train"].astype(int) % 2).astype(str),
            "c2": rows["actual"],
            "c3": rows.groupby("train").cumcount(),
            "c4": rows["point"] + "ton",
            "c5": rows["planned"],
            "c6": rows["train"],
        }
    )
    tables, said = proposed(project, log)
    columns = {"train": "c6", "point": "c4", "planned": "c5", "actual": "c2"}
    assert tables["passages"][0]["columns"] == columns
    late_s = (rows["actual"] - rows["planned"]).dt.seconds
    assert f"100 on 2025-03-04: Aton 06:00 +{late_s[0]} s, Bton 06:04 +{late_s[1]} s" in said


def test_a_usual_name_gives_way_to_the_column_that_makes_sense(project):
    rows = line(both_ways=True)
    tables, _ = proposed(project, rows.assign(Fahrt=rows["train"], train="S1"))
    assert tables["passages"][0]["columns"] == {"train": "Fahrt"}
    assert proposed(project, rows.assign(Fahrt=rows["train"]))[0]["passages"][0]["columns"] == {}


@pytest.mark.parametrize("step", [1, -1])
def test_the_working_timetable_goes_before_the_public_one(project, step):
    rows = line().rename(columns={"planned": "planned_timestamp", "actual": "actual_timestamp"})
    rows = rows.assign(gbtt_timestamp=rows["planned_timestamp"].dt.floor("5min"), loc_type="S")
    columns = proposed(project, rows.iloc[:, ::step])[0]["passages"][0]["columns"]
    assert columns["planned"] == "planned_timestamp"
    assert "class" not in columns


def test_a_number_that_two_operators_use_is_joined_to_the_operator(project):
    rows = pd.concat([line("ABC").assign(by="N"), line("XYZ", seed=1, offset_s=90).assign(by="S")])
    project.run_tables(proposed(project, rows)[0])
    assert project.passages("train") == (rows["by"] + " " + rows["train"]).tolist()


def test_init_says_when_it_cannot_decide(project):
    rows = line().drop(columns="train")
    _, said = proposed(project, rows.assign(x=rows.index))
    assert "cannot decide on train" in said
    rows = line().set_axis(["train", "point", "track", "t1", "t2"], axis=1)
    rows["t2"] = rows["t2"].dt.floor("min")
    _, said = proposed(project, rows.assign(t3=later(rows["t2"], 60 * (rows.index % 3))))
    assert "cannot decide on planned and actual" in said


def test_init_reports_a_check_that_fails(project):
    rows = line()
    _, said = proposed(project, rows.assign(actual=later(rows["actual"], 3600)))
    assert "TO DO" in said
    assert "different zones" in said


def test_a_row_of_data_is_not_taken_for_the_header(project):
    rows = line().assign(kind="Zug").set_axis(list("uvwxyz"), axis=1)
    assert proposed(project, rows)[0]["passages"][0]["columns"]["planned"] == "x"


def test_ingest_starts_without_scipy():
    code = """
import sys
import pipeline.ingest.detect.proposal, pipeline.ingest.sync.syncing
pipeline.common.digests.reading_digest()
print("scipy" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
