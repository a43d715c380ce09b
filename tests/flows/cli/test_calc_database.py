"""`knockon calc --db`, on fits with known values and on the example project."""

import pytest

from pipeline.common.errors import InputError
from pipeline.store.connection import connect
from tests.flows.cli.calculator import calc, examples, printed
from tests.support.databases import digest
from tests.support.store import upgrade, write_results

ODD = "O'Hare `k` \x1b[31m"
PEAK = ("--initial", 217, "--trains", 30, "--allowed", 300)


def estimate(name, value, low, high):
    return {name: value, f"{name}_low": low, f"{name}_high": high}


def stream(point, track, **columns):
    return {"source": "log", "point": point, "track": track, "verdict": "ok", **columns}


def rate(source, kind, value, **columns):
    log = "inspections" if source == "checks" else "incidents"
    row = {"source": source, "kind": kind, "log": log, "verdict": "ok"}
    return row | estimate("rate_per_day", value, value / 2, value * 2) | columns


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    line = {"lambda_s": 30, **estimate("k", 0.96, 0.9, 1.02), "min_headway_s": 120}
    wide = {"wide_rate_per_day_low": 0.001, "wide_rate_per_day_high": 0.9}
    tables = {
        "delay_line_fits": [
            stream("Ogikubo", "up", **line, shortest_gap_s=150),
            stream("Ogikubo", "down", **line, verdict="no better than the placebo"),
            stream("Empty", "up", verdict="too few trains"),
            stream(ODD, "up", **line | estimate("lambda_s", 30, -5, 40)),
        ],
        "recovery_fits": [stream("Ogikubo", "up", lambda_s=100, k=0.9, i_s=100)],
        "yard_fits": [
            {"source": "cars", "yard": "N", "verdict": "ok", **estimate("alpha", 2, 1.5, 3)}
        ],
        "rate_fits": [
            rate("checks", "alarm", 0.001311, check_interval_days=30),
            rate("events", "all", 0.005802),
            rate("events", "signal", 0.004),
            rate("events", "storm", 0.1, verdict="rate not constant", **wide),
        ],
    }
    path = tmp_path_factory.mktemp("calc") / "fits.duckdb"
    with connect(path) as con:
        upgrade(con, path)
        write_results(con, 1, tables)
    return ("--db", path)


UP = ("--point", "Ogikubo", "--track", "up")


def test_the_margin_takes_the_delay_line_and_says_so(db):
    before = digest(db[1])
    found = calc("margin", *db, *UP, *PEAK)
    assert found["margin_s"] == pytest.approx(17.2594, abs=5e-5)
    assert found["extrapolated"]
    assert found["fits"] == [{"view": "delay_line_fits"} | stream("Ogikubo", "up")]
    assert found["inputs"]["k"] == estimate("value", 0.96, 0.9, 1.02) | {
        "origin": "delay_line_fits"
    }
    text = printed("margin", *db, *UP, *PEAK)
    assert "From delay_line_fits (source log, point Ogikubo, track up), verdict ok" in text
    assert digest(db[1]) == before


def test_the_range_spans_every_corner_of_the_intervals(db):
    found = calc("margin", *db, "--point", ODD, *PEAK)
    corners = [
        calc("margin", "--lambda", lambda_s, "--k", k, "--min-headway", 120, *PEAK)
        for lambda_s in (-5, 40)
        for k in (0.9, 1.02)
    ]
    for key in ("margin_s", "trains_per_hour"):
        values = [corner[key] for corner in corners]
        assert (found[f"{key}_low"], found[f"{key}_high"]) == (min(values), max(values))
    assert "\x1b" not in printed("margin", *db, "--point", ODD, *PEAK)


def test_a_given_value_wins_and_has_no_interval(db):
    found = calc("margin", *db, *UP, *PEAK, "--k", 0.5)
    assert found["inputs"]["k"] == {"value": 0.5, "origin": "given"}
    assert "margin_s_low" not in found
    alone = calc("through-train", *db, "--train-cars", 50, "--work", 2, "--alpha", 2.5)
    assert (alone["fits"], "nothing was taken" in alone["notes"][0]) == ([], True)


def test_the_two_k_are_never_mixed_up(db):
    today = calc("recovery", *db, *UP, "--trains", 5)
    assert today["expected_delay_s"] == pytest.approx(454.122, abs=5e-4)
    with_margin = calc("recovery", *db, *UP, "--trains", 5, "--margin", 10)["inputs"]
    assert [with_margin[flag]["value"] for flag in ("lambda", "k", "initial")] == [30, 0.96, 100]


def test_an_interval_that_leaves_the_formula_gives_no_range(db):
    found = calc("spread", *db, *UP, "--follower", 1, "--signals", 1)
    assert found["delay_share"] == pytest.approx(0.96)
    assert "--k must be from 0 to 1, not 1.02" in found["notes"][0]


def test_a_fitted_alpha_takes_the_place_of_the_papers(db):
    found = calc("through-train", *db, "--train-cars", 50, "--work", 2)
    assert estimate("through_cars_per_day", 600, 450, 900).items() <= found.items()


def test_the_rates_come_from_the_checks_and_the_whole_incident_log(db):
    found = calc("inspection", *db, "--policy", "reset")
    assert found["years_between_misses"] == pytest.approx(25.050, abs=5e-4)
    assert [fit["kind"] for fit in found["fits"]] == ["alarm", "all"]
    signals = calc("inspection", *db, "--policy", "reset", "--kind", "signal", "--interval", 9)
    assert signals["inputs"]["failure-rate"]["value"] == 0.004


def test_a_fit_that_is_not_ok_is_used_only_when_asked_and_with_a_note(db):
    call = ("inspection", *db, "--policy", "reset", "--obstruction-kind", "storm")
    with pytest.raises(InputError, match=r"not ok: rate not constant.*--any-verdict"):
        calc(*call)
    found = calc(*call, "--any-verdict")
    assert "rate not constant" in found["notes"][0]
    assert found["inputs"]["obstruction-rate"]["value_high"] == 0.9


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("margin", *PEAK), "4 rows of delay_line_fits fit. Choose with --point: 'Empty', "),
        (("margin", *PEAK, "--point", "Ogikubo"), "Choose with --track: 'down', 'up'"),
        (("margin", *PEAK, "--point", "ogikbo"), "--point 'ogikbo'. Did you mean 'Ogikubo'"),
        (("margin", *PEAK, "--point", "Ogikubo", "--track", "down"), "no better than the placebo"),
        (("margin", *PEAK, "--point", "Empty", "--any-verdict"), "Give --lambda, --k, --min-h"),
        (("line-capacity",), "line_capacities has no row"),
        (("inspection", "--policy", "reset", "--source", "events"), "would give both rates"),
    ],
)
def test_a_row_that_cannot_be_used_is_refused_with_a_remedy(db, words, said):
    with pytest.raises(InputError, match=said):
        calc(*words, *db)


@pytest.mark.parametrize("words", [words for words, _ in examples() if "--db" in words])
def test_the_manuals_calls_on_the_example(example_run, words):
    at = words.index("--db") + 1
    found = calc(*words[:at], example_run.database, *words[at + 1 :])
    key = next(iter(found))
    assert found[f"{key}_low"] < found[key] < found[f"{key}_high"]


def test_calc_repeats_the_line_plans_of_the_example(example_run):
    plans = example_run.rows(
        "SELECT plan, n_classes, max_wait_min, trains_per_day FROM line_capacities"
    )
    assert {classes for _, classes, *_ in plans} == {2, 3}
    for plan, classes, max_wait_min, trains in plans:
        chosen = ["--db", example_run.database, "--plan", plan]
        limit = [] if max_wait_min is None else ["--max-wait", max_wait_min]
        found = calc("line-capacity" if classes == 2 else "mixed-capacity", *chosen, *limit)
        assert found["trains_per_day"] == pytest.approx(trains)
        assert calc("gap-wait", *chosen, "--gap", 10)["long_enough_share"] > 0.5
        if classes > 2:
            with pytest.raises(InputError, match="Use mixed-capacity"):
                calc("line-capacity", *chosen)


def test_calc_repeats_the_other_plans_of_the_example(example_run):
    db = ("--db", example_run.database)
    [(margin_s, simulated)] = example_run.rows(
        "SELECT formula_margin_s, trains_per_hour FROM margin_plans WHERE point = 'Junction'"
    )
    found = calc("margin", *db, "--point", "Junction")
    assert found["margin_s"] == pytest.approx(margin_s)
    assert f"simulation gives {simulated:.1f} trains an hour" in found["notes"][0]
    [(years,)] = example_run.rows(
        "SELECT years_between_misses FROM inspection_plans WHERE policy = 'fixed'"
    )
    assert calc("inspection", *db, "--policy", "fixed")["years_between_misses"] == pytest.approx(
        years, rel=1e-3
    )
    [(length_m,)] = example_run.rows("SELECT total_length_m FROM yard_layouts WHERE yard = 'West'")
    yard = ("--yard", "West", "--train-cars", 50, "--work", 2, "--car-length", 8)
    assert calc("classification-tracks", *db, *yard)["total_length_m"] == pytest.approx(length_m)
