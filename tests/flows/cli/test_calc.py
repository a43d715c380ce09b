"""`knockon calc` on given numbers. The examples are those of the manual."""

import re
import subprocess
import sys

import pytest

from calibration.errors import ImpossibleInput
from pipeline.common.errors import InputError
from tests.flows.cli.calculator import COMMAND, MANUAL, calc, examples, printed
from tests.support.projects import knockon

EXAMPLES = {words[0]: (words, keys) for words, keys in examples() if "--db" not in words}
RATES = "--failure-rate 0.001311 --obstruction-rate 0.005802"
COSTS = "--miss-cost 1000 --use-cost 100 --check-cost"
LINE = "--fast-headway 3 --slow-headway 10 --running-gap 20 --clearance 8 --sections 6"
CLASSES = "--min-headways 3,4,5 --departure-headway 3 --arrival-headway 3 --sections 6"
MOTION = "--speed 20 --acceleration 0.5 --braking 0.8"
SIGNED = {"--lambda", "--initial", "--leader"}


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("margin", {"margin_s": 17.2594, "trains_per_hour": 26.2277, "extrapolated": True}),
        ("recovery", {"expected_delay_s": 41.176, "steady_delay_s": 13 / 0.3}),
        ("delay-line", {"expected_delay_s": 231, "knock_on_s": 171, "margin_s": 50}),
        ("spread", {"delay_share": 0.92953}),
        (f"signalling {MOTION} --hold 20 --margin 10", {"lost_s": 5.2, "k": 0.78}),
        (f"signalling {MOTION} --hold 5 --overlap 100 --control automatic", {"lost_s": 5.2}),
        ("line-capacity", {"trains_per_day": 83.07, "limit_trains_per_day": 108.46}),
        (
            f"line-capacity {LINE} --sidings 2 --slow-per-fast 0.5",
            {"trains_per_day": 109.37, "mean_wait_min": 59.05},
        ),
        (
            f"line-capacity {LINE} --sidings 2 --slow-per-fast 1 --headways 30",
            {"trains_per_day": 2880 / 28},
        ),
        ("mixed-capacity", {"trains_per_day": 97.90, "limited_by": "wait"}),
        (
            f"mixed-capacity --shares 0.2,0.3,0.5 --running-times 8,11,17 {CLASSES}",
            {"limit_trains_per_day": 213.38, "quick_limit_trains_per_day": 212.49},
        ),
        ("gap-wait", {"mean_wait_min": (4 + 6 + 9) / 2, "long_enough_share": 0.4}),
        ("yard-dwell", {"mean_cars": 31.25, "dwell_h": 3.75, "transit_h": 5.75}),
        ("local-trains", {"trains_per_day": 6.3246}),
        ("yard-siting", {"yard_stations": [1, 9, 15], "through_stop_stations": [5]}),
        ("through-train", {"through_cars_per_day": 750}),
        ("blocks", {"trains_per_day": 7.7460, "block_cars": 25.820, "dwell_h": 3.8730}),
        ("storage-length", {"length_m": 516.40}),
        ("classification-tracks", {"tracks": 3, "total_length_m": 516.40 + 400 + 282.84 + 600}),
        ("arrival-tracks", {"tracks": 5, "max_wait_min": 19.003}),
        ("shortest-span", {"span_min": 26.64}),
        ("shunting", {"cars_per_day": 2000, "time_per_car_s": 36}),
        (
            "flat-crossing --trains-a 100 --occupation-a 3 --trains-b 60 --occupation-b 4",
            {"interference": 0.097395},
        ),
        ("inspection", {"mean_days_between_misses": 25.050 * 365, "blocked_share": 1.3681e-4}),
        (f"inspection {RATES} --interval 30 --policy fixed", {"years_between_misses": 25.750}),
        ("cheapest-interval", {"interval_days": 17.826, "cost_per_day": 0.69482, "reason": None}),
        ("longest-interval", {"interval_days": 7.2778}),
    ],
)
def test_reference_values(call, expected):
    found = calc(*(EXAMPLES[call][0] if call in EXAMPLES else call.split()))
    for key, value in expected.items():
        assert found[key] == (pytest.approx(value, rel=1e-4) if type(value) is float else value)


@pytest.mark.parametrize("name", COMMAND.commands)
def test_the_manual_shows_every_command_with_its_keys(name):
    words, keys = EXAMPLES[name]
    assert list(calc(*words)) == [*keys, "inputs", "fits", "notes", "validity"]
    assert "Validity: " in printed(*words)
    assert "Validity: " in printed(name, "--help")


@pytest.mark.parametrize("session", re.findall(r"```console\n\$ (.*?)```", MANUAL, re.DOTALL))
def test_the_manual_shows_what_is_printed(session, tmp_path):
    call, shown = session.split("\n", 1)
    done = knockon(*call.split()[1:], cwd=tmp_path)
    assert done.stdout + done.stderr == shown
    assert done.returncode == (2 if shown.startswith("Error") else 0)


def changed(words, value):
    """The example with each of its numbers, or the first of a list, in turn set to the value."""
    for at, word in enumerate(words):
        if word[0].isdigit():
            first = ",".join([value, *word.split(",")[1:]])
            yield words[at - 1], [*words[:at], first, *words[at + 1 :]]


@pytest.mark.parametrize("name", COMMAND.commands)
def test_an_impossible_number_is_refused_by_its_flag(name):
    for value in ("-1", "nan", "inf", "-inf", "1e300"):
        for flag, words in changed(EXAMPLES[name][0], value):
            if value != "-1" or flag not in SIGNED:
                assert flag in refusal(words), words


@pytest.mark.parametrize("name", sorted(COMMAND.commands.keys() - {"siding-use"}))
def test_an_extreme_number_gets_strict_json_or_an_error_that_names_a_flag(name):
    for value in ("0", "5e-324", "1e-30", "1e15", "999999999999"):
        for _, words in changed(EXAMPLES[name][0], value):
            assert re.fullmatch(r"|[^`]*--[a-z][^`]*", refusal(words)), words


def refusal(words):
    """The message of the error, if there is one."""
    try:
        calc(*words)
    except (ImpossibleInput, InputError) as error:
        return str(error)
    except Exception as error:
        return error.format_message()  # only a usage error has one
    return ""


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (
            f"mixed-capacity --shares .2,.3,.4 --running-times 8,11,16 {CLASSES}",
            "--shares must sum",
        ),
        (f"mixed-capacity --shares .2,x --running-times 8,11 {CLASSES}", "'x' is not a number"),
        (f"inspection {RATES} --interval 30 --policy weekly", "--policy must be reset or fixed"),
        (f"inspection {RATES} --interval 3 --policy reset --use-cost 1", "needs --miss-cost and"),
        ("margin --k 0.9 --trains 30", "Give --lambda, --initial, --allowed, --min-headway"),
        ("spread --follower 1 --signals 2 --point A", "--point chooses a fit, so it needs --db"),
        ("spread --follower 1 --signals 2 --k 1.2", "--k must be from 0 to 1"),
    ],
)
def test_errors_say_what_to_do(call, said):
    assert said in refusal(call.split())


@pytest.mark.parametrize(
    ("call", "key", "said"),
    [
        (
            "margin --lambda 400 --k 0 --initial 0 --trains 30 --allowed 300 --min-headway 120",
            "margin_s",
            "no margin brings it down to --allowed",
        ),
        ("recovery --lambda 30 --k 1.1 --initial 9 --trains 9", "steady_delay_s", "unstable"),
        (f"cheapest-interval {RATES} --policy fixed {COSTS} 200", "interval_days", "costs more"),
        (f"longest-interval {RATES} --policy fixed --target-years 2", "interval_days", "no checks"),
    ],
)
def test_what_has_no_value_is_null_and_explained(call, key, said):
    assert calc(*call.split())[key] is None
    assert said in printed(*call.split())


def test_a_negative_delay_from_the_straight_line_is_marked():
    found = calc(
        *["recovery", "--lambda", 30, "--k", 0.9, "--initial", 200], "--trains=30", "--margin=90"
    )
    assert found["expected_delay_s"] < 0
    assert not found["delay_above_margin"]
    assert "outside its range" in found["notes"][0]


def test_the_papers_alpha_is_shown_as_a_default():
    words, _ = EXAMPLES["blocks"]
    assert calc(*words)["inputs"]["alpha"] == {"value": 2.5, "origin": "default"}
    assert calc(*words, "--alpha", 2.5)["inputs"]["alpha"]["origin"] == "given"


def test_importing_is_light_and_a_formula_needs_no_database_or_prefect():
    script = """if True:
        import sys
        from flows.cli.calc import app
        assert not {"numpy", "scipy", "duckdb", "pandas", "prefect"} & set(sys.modules)
        app(sys.argv[1:], standalone_mode=False)
        assert not {"duckdb", "pandas", "prefect"} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", script, *EXAMPLES["inspection"][0]], check=True)
