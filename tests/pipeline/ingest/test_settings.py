"""Column mapping, `where` and `computed`."""

import pytest

from pipeline.common.errors import InputError

LOG = """Nr,Ort,planned,actual,cars
0123,A,2025-04-01 07:00,2025-04-01 07:01,8
200,B,2025-04-01 07:00,2025-04-01 07:02,12
300,,2025-04-01 07:00,2025-04-01 07:03,
"""
COLUMNS = {"train": "NR", "point": "Ort"}


@pytest.mark.parametrize(
    ("where", "trains"),
    [
        ("ort <> 'B'", ["0123"]),
        ("cars > 9", ["200"]),
        ("Nr LIKE '0%' AND cars < 9 -- short ones", ["0123"]),
    ],
)
def test_where_sees_the_files_own_columns(project, where, trains):
    assert project.read(LOG, columns=COLUMNS, where=where).passages("train") == trains
    assert project.counts == (3, 1, 2, 0, 0)


def test_computed_columns(project):
    project.read(
        LOG, columns={"train": "Nr"}, computed={"point": "'Signal ' || coalesce(Ort, 'C')"}
    )
    assert project.passages("point") == ["Signal A", "Signal B", "Signal C"]


@pytest.mark.parametrize(
    "sql",
    [
        "Nr IN (SELECT content FROM read_text('{other}'))",
        "EXISTS (FROM _store.files)",
        "true FROM '{other}'",
        "true; COPY (SELECT 1) TO '{other}'",
        "true) AS x FROM rows; COPY (SELECT 1) TO '{other}'; SELECT (true",
        "row_number() OVER () < 2",
        "count(*) > 0",
        "unnest([true, true])",
        "random() < 0.5",
        "planned::DATE < current_date",
        "Ort",
        "Ort <>",
    ],
)
def test_sql_sees_one_row_and_nothing_else(project, sql):
    other = project.write("other.txt", "200")
    with pytest.raises(InputError, match="Mend `where` or `computed`"):
        project.read(LOG, columns=COLUMNS, where=sql.format(other=other))
    assert other.read_text() == "200"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, r"log.csv: there is no column for train, point.*Nr, Ort.*\[passages.columns\]"),
        ({"columns": COLUMNS | {"point": "Orte"}}, "no column 'Orte'.*Did you mean 'Ort'"),
        ({"columns": {"trian": "Nr"}}, "Did you mean 'train'"),
        ({"columns": COLUMNS, "where": "Orte = 'A'"}, "Did you mean 'Ort'"),
        ({"columns": COLUMNS, "where": "false"}, "no usable row, since 3 are filtered"),
        ({"columns": COLUMNS | {"planned": "Ort"}}, "'Ort' is taken both as point and as planned"),
        (
            {"columns": COLUMNS | {"planned": "Ort", "point": "Nr"}},
            "no usable row.*Ort is not a time.*line 2",
        ),
        ({"preset": "infrabell"}, "Did you mean 'infrabel'"),
    ],
)
def test_a_wrong_setting_gets_its_remedy(project, settings, message):
    with pytest.raises(InputError, match=message):
        project.read(LOG, **settings)


def test_two_columns_of_one_name_must_be_told_apart(project):
    text = "train,point,planned,actual,actual\n1,A,2025-04-01 07:00,07:01,07:02\n"
    with pytest.raises(InputError, match="two columns are named 'actual'"):
        project.read(text)
    assert project.read(text, columns={"actual": "actual (2)"}).passages("delay") == [120]
