from pathlib import Path

import pytest

from pipeline.common.errors import InputError
from pipeline.run.configuration import configuration_for, load_config, output_paths
from tests.support.projects import CONFIG


def loaded(folder, text, encoding="utf-8"):
    (folder / "knockon.toml").write_text(text, encoding=encoding)
    return load_config(folder / "knockon.toml")


def test_paths_are_relative_to_the_file(tmp_path):
    config = loaded(tmp_path, CONFIG)
    assert config.passages[0].path == [tmp_path / "logs/*.csv"]
    assert (config.database, config.report) == (tmp_path / "knockon.duckdb", tmp_path / "report")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read(tmp_path, encoding):
    assert loaded(tmp_path, f'title = "中央線"\n{CONFIG}', encoding).title == "中央線"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f'timzone = "UTC"\n{CONFIG}', "unknown key timzone. Did you mean 'timezone'?"),
        (f'{CONFIG}were = "1"', "unknown key passages[1].were. Did you mean 'where'?"),
        (f"{CONFIG}[episodes]\nfolowers = 3", "Did you mean 'followers'?"),
        (f"{CONFIG}[[streams]]\nfit = {{ windowdays = 3 }}", "Did you mean 'window_days'?"),
        (f'timezone = "Europe/Brusels"\n{CONFIG}', "Did you mean 'Europe/Brussels'?"),
        (f"{CONFIG}[episodes]\nbusy_gap_s = -1", "episodes.busy_gap_s = -1"),
        (f"{CONFIG}[margin]\nallowed_delay_s = nan", "margin.allowed_delay_s"),
        (f'{CONFIG}[episodes]\nmode = "clock"', "needs windows"),
        (CONFIG.replace("[[", "[").replace("]]", "]"), "double brackets"),
        ('[[passages]]\nname = "a"', "passages[1].path is missing"),
        (CONFIG * 2, "two sources are named 'line'"),
        ("", "there is no source"),
        ("timezone = Asia/Tokyo", "not valid TOML"),
    ],
)
def test_a_fault_is_named_with_its_remedy(tmp_path, text, said):
    with pytest.raises(InputError) as caught:
        loaded(tmp_path, text)
    assert said in str(caught.value)
    assert "knockon.toml" in str(caught.value)


def test_the_later_of_two_matching_overrides_wins(tmp_path):
    config = loaded(
        tmp_path,
        f"""{CONFIG}[fit]\nrecent_days = 7
        [[streams]]\npoint = "A"\nfit = {{ min_headway_s = 100, window_days = 30 }}
        [[streams]]\npoint = "A"\ntrack = "2"\nfit = {{ min_headway_s = 90 }}""",
    )
    fits = [config.stream_settings("line", *key).fit for key in ("A1", "A2", "B1")]
    assert [(fit.min_headway_s, fit.window_days, fit.recent_days) for fit in fits] == [
        (100, 30, 7),
        (90, 30, 7),
        (None, None, 7),
    ]


def test_flags_override_the_file_and_are_relative_to_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    loaded(tmp_path, f'timezone = "UTC"\ndatabase = "a.duckdb"\n{CONFIG}')
    config = configuration_for([], Path("b.duckdb"), None, "Asia/Tokyo")
    assert (config.database, config.timezone) == (tmp_path / "b.duckdb", "Asia/Tokyo")
    assert output_paths(None) == (tmp_path / "a.duckdb", tmp_path / "report")
    assert output_paths(Path("x/b.duckdb")) == (Path("x/b.duckdb"), Path("x/report"))
