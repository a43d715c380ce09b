import pytest

from pipeline.common.errors import InputError

SURVEY = "yard;track;mean_cars;cars_per_day;pulls_per_day\n"


def test_a_later_row_tells_when_a_standing_car_was_pulled(project):
    project.read(
        """yard,track,car,arrived,pulled
        N,1,007,2025-04-01 22:00,
        N,1,008,2025-04-01 22:00,
        N,1,007,2025-04-01 22:00,2025-04-02 03:00
        N,1,009,2025-04-01 22:00,01:00
        N,1,010,2025-04-01 22:00,2025-04-01 21:00""",
        "yard_cars",
    )
    stays = project.rows("SELECT car, epoch(pulled_at - arrived_at) / 3600 FROM yard_cars")
    assert sorted(stays) == [("007", 5), ("008", None), ("009", 3)]
    assert project.rejected == [(6, "pulled before it arrived")]


def test_a_pull_in_the_repeated_hour_comes_after_its_arrival(project):
    text = "yard,track,car,arrived,pulled\nN,1,1,2025-10-26 02:50,2025-10-26 02:10"
    project.read(text, "yard_cars", timezone="Europe/Brussels")
    assert project.column("SELECT epoch(pulled_at - arrived_at) FROM yard_cars") == [1200]


def test_like_days_of_an_undated_survey_all_count(project):
    project.read(SURVEY + "N;1;9;40;2\n" * 2 + "N;Total;18;80;4\nN;2;-1;40;2\n", "yard_surveys")
    assert project.counts == (4, 2, 0, 0, 2)


@pytest.mark.parametrize(
    ("cells", "settings", "numbers"),
    [
        ("12,5;1.234", {}, (12.5, 1234)),
        ("12.5;1,234", {}, (12.5, 1234)),
        ("12;1 234,5", {}, (12, 1234.5)),
        ("12;1,234", {"decimal": ","}, (12, 1.234)),
    ],
)
def test_decimal_marks(project, cells, settings, numbers):
    project.read(f"{SURVEY}N;1;{cells};2\n", "yard_surveys", **settings)
    assert project.rows("SELECT mean_cars, cars_per_day FROM yard_surveys") == [numbers]


@pytest.mark.parametrize("cell", ["1,234", "1.234"])
def test_an_unproven_decimal_mark_is_asked_for(project, cell):
    with pytest.raises(InputError, match=r"line 3, column 'cars_per_day'.*Set decimal"):
        project.read(f"{SURVEY}N;1;12;40;2\nN;2;12;{cell};2\n", "yard_surveys")


def test_a_failure_and_its_repair_may_share_a_date(project):
    text = "unit,date,result\nU,2025-04-01,NG\nU,2025-04-01,OK\nU,2025-04-01,ok\nU,2025-04-02,1\n"
    project.read(text, "inspections")
    assert sorted(project.column("SELECT failed FROM inspections")) == [False, True]
    assert project.counts == (4, 2, 0, 1, 1)


def test_incidents_repeat_within_a_file_but_not_across_files(project):
    header = "date,time,cause,place,end\n"
    first = "2025-04-01,23:50,rock,A,00:20\n"
    project.write("logs/1.csv", header + first * 2 + "2025-04-02,09:00,rock,A,\n")
    project.write("logs/2.csv", header + first + "2025-04-02,09:00,rock,A,09:05\n")
    project.write("logs/3.csv", header + "2025-04-02,09:00,rock,B,\n")
    project.run("logs", "incidents", timezone="Asia/Tokyo", units=4)
    assert project.column("SELECT duration_min FROM incidents ORDER BY 1") == [5, 30, 30, None]
    assert project.rows("SELECT units, first_day::VARCHAR, last_day::VARCHAR FROM sources") == [
        (4, "2025-04-01", "2025-04-02")
    ]
