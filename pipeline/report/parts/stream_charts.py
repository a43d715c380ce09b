"""A stream's charts, apart from those of the recovery curve."""

import math
from collections.abc import Sequence

import numpy as np

from calibration.arrays import Floats
from pipeline.report.chart_data import Columns, where
from pipeline.report.network import MODELS
from pipeline.report.parts.charts import Figure, Series, axis, mark, rounded
from pipeline.report.parts.colours import (
    BLUE,
    FITTED,
    GREEN,
    GREY,
    INK,
    MEASURED,
    ORANGE,
    PURPLE,
    SKY,
    STYLES,
    fit_colour,
)
from pipeline.report.parts.headways import busiest_hour
from pipeline.report.reading import Row
from pipeline.report.units import COUNT, RATIO, SECONDS, TENTHS
from pipeline.report.wording import day, sentences

_OVERRUN = "leader_less_gap_s"
_OVERRUN_AXIS = axis("Delay of the train ahead, less the planned gap behind it", SECONDS)
_NEARLY_ALL = 0.98
_DAY_MS = 86_400_000
_RESIDUAL = "Measured less fitted delay"
_DELAY = axis("Delay", SECONDS, rangemode="tozero")
_FOLLOWER = axis("Delay of the train behind", SECONDS)
_PARAMETER_AXES = {
    "k": axis("Share passed on", RATIO),
    "lambda_s": axis("Delay that a train adds", SECONDS),
}
_ERRORS = ("rmse_s", "mean_baseline_rmse_s", "carried_baseline_rmse_s")
_MOST_PAIRS = 150


def delay_line(fit: Row, sample: Columns, bins: Columns, bands: Columns) -> Figure:
    """The delay line over the measured pairs."""
    colour, fitted = fit_colour(fit["verdict"]), Series(bands, _OVERRUN)
    # The sample is in order of the overrun, so every second or third pair covers the same range.
    step = max(1, math.ceil(len(sample[_OVERRUN]) / _MOST_PAIRS))
    pairs = Series({name: values[::step] for name, values in sample.items()}, _OVERRUN)
    means = "Simulated mean" if fit["simulated"] else "Measured mean"
    traces = [
        fitted.band("95% of single trains", "prediction_low_s", "prediction_high_s", colour, 0.1),
        pairs.points("Some single trains", "follower_s", SKY, 4, opacity=0.55),
        fitted.interval_band("95% interval of the line", "line_s", colour, 0.3),
        fitted.line("Delay line", "line_s", colour),
        _means(bins, "measured").points(means, "mean_s", MEASURED),
    ]
    reading = (
        "Left of the bend the train behind runs free. Right of it the margin between them is used "
        "up, and it catches the delay."
    )
    if (fit["held_share"] or 0) > _NEARLY_ALL:
        reading = "Nearly every train catches delay from the one ahead, so no part is flat."
    return Figure(
        "The delay line: delay caught from the train ahead",
        _OVERRUN_AXIS,
        _FOLLOWER,
        traces,
        f"The further right, the later the train ahead. {reading} The fit is good where the line "
        "follows the dark dots.",
        verdict=fit["verdict"],
    )


def _means(bins: Columns, series: str) -> Series:
    return Series(where(bins, "series", series), _OVERRUN)


def placebo(fit: Row, bins: Columns, bands: Columns) -> Figure:
    """The delay line beside the same fit to delays shuffled between days."""
    lines = Series(bands, _OVERRUN)
    traces = [
        lines.line("Delay line", "line_s", fit_colour(fit["verdict"])),
        _means(bins, "measured").points("Mean delay", "mean_s", MEASURED),
        lines.line("Line with days shuffled", "placebo_s", INK, "dash", width=1.4),
        _means(bins, "placebo").points(
            "Mean with days shuffled", "mean_s", INK, 6, symbol="diamond-open"
        ),
    ]
    return Figure(
        "The delay line beside what chance alone gives",
        _OVERRUN_AXIS,
        _FOLLOWER,
        traces,
        "Trains of different days cannot delay each other. So the line is fitted again with delays "
        "shuffled between days, a check that is called a placebo. It still rises, because trains "
        "keep their order. What the real line has above it is delay that was passed on.",
        verdict=fit["verdict"],
    )


def delay_line_residuals(fit: Row, bins: Columns) -> Figure:
    """What the delay line leaves over, along the line."""
    return Figure(
        "Where the delay line is too high or too low",
        _OVERRUN_AXIS,
        axis(_RESIDUAL, SECONDS),
        [_means(bins, "measured").points("Mean", "mean_residual_s", MEASURED)],
        "Where the line has the right shape, the dots keep to zero. Above zero, trains are later "
        "than it says.",
        [mark("y", 0)],
        fit["verdict"],
    )


def histogram(model: str, fit: Row, start: Floats, end: Floats, counts: Floats) -> Figure:
    """How a model's residuals are distributed."""
    data = {"middle": ((start + end) / 2).round(1), "count": counts}
    return Figure(
        f"How far trains lie from the {model}",
        axis(_RESIDUAL, SECONDS),
        axis("Trains", COUNT),
        [Series(data, "middle").bars("Trains", "count", MEASURED)],
        "Trains to the right of zero were later than fitted. The outer bars also hold all trains "
        "beyond them.",
        verdict=fit["verdict"],
    )


def held_out(scores: Sequence[Row]) -> Figure:
    """Each model's error on days that it was not fitted to, beside the baselines'."""
    errors = Series([rounded(score, *_ERRORS) for score in scores], "_model")
    traces = [
        errors.bars("The fit", "rmse_s", FITTED),
        errors.bars("Guessing the mean delay", "mean_baseline_rmse_s", BLUE),
        errors.bars("Guessing the last known delay", "carried_baseline_rmse_s", SKY),
    ]
    since = next((score["held_out_from"] for score in scores if score["held_out_from"]), None)
    return Figure(
        "Error on days left out of the fit",
        axis("Fit"),
        axis("Typical error", SECONDS),
        traces,
        f"Fitted on the days before {day(since)}, and tested on the rest. Lower is better. Compare "
        "a fit only with the two guesses beside it, which are for the same trains.",
    )


def by_hour(hours: Columns) -> Figure:
    """Measured delay by planned hour."""
    hour = Series(hours, "hour")
    trains = [f"{number:.1f} trains an hour" for number in hours["trains_per_hour"].tolist()]
    traces = [
        hour.bars("Mean", "mean_delay_s", MEASURED) | {"hovertext": trains, "width": 0.8},
        hour.points("Median", "median_delay_s", ORANGE),
        hour.points("1 train in 10 is later", "p90_delay_s", INK, 6, symbol="diamond-open"),
    ]
    along = axis(
        "Planned local time", range=[-0.7, 23.7], dtick=4, ticksuffix=":00", zeroline=False
    )
    return Figure("Delay by hour", along, _DELAY, traces)


def by_day(days: Columns) -> Figure:
    """Measured delay by service date."""
    bars = Series(days, "service_date").bars("Mean", "mean_delay_s", MEASURED)
    traces = [bars | {"width": round(0.8 * _DAY_MS)}]
    along = axis("Service date", type="date")
    return Figure(
        "Mean delay by day", along, _DELAY, traces if len(days["service_date"]) > 1 else []
    )


def over_time(fit: Row, periods: Columns, name: str) -> Figure:
    """A parameter of the delay line in each day, week or month."""
    period = periods["period"][0] if len(periods["period"]) else ""
    traces = [Series(periods, "first_date").estimates(f"One {period}", name, MEASURED)]
    return Figure(
        f"{_PARAMETER_AXES[name]['quantity']}, by {period}",
        axis("Service date", type="date"),
        _PARAMETER_AXES[name],
        traces if len(periods["period"]) > 1 else [],
        "Whiskers are 95% intervals. The dashed line is the delay line’s value for all days.",
        [mark("y", rounded(fit, name, decimals=3)[name])],
        fit["verdict"],
    )


def over_runs(history: Columns, name: str) -> Figure:
    """A parameter of both models in the latest runs, if it ever changed."""
    traces, changed = [], False
    for (model, title), (colour, _) in zip(MODELS.items(), STYLES, strict=False):
        runs = where(history, "model", model)
        changed |= len(set(runs[name][~np.isnan(runs[name])].tolist())) > 1
        symbol = "circle" if model == "delay_line" else "diamond"
        traces.append(Series(runs, "run_id").estimates(title, name, colour, symbol=symbol))
    return Figure(
        f"{_PARAMETER_AXES[name]['quantity']}, from run to run",
        axis("Run", COUNT, dtick=1 + len(history["run_id"]) // 16),
        _PARAMETER_AXES[name],
        traces * changed,
        "Only supported fits. Runs share most of their days, so a change shows here slowly.",
    )


def headways(plan: Row, fit: Row, curve: Columns) -> Figure:
    """Delay against trains per hour, with today's service and the allowed delay."""
    rates = curve["trains_per_hour"]
    formula_s = np.where(curve["formula_valid"].astype(bool), curve["formula_delay_s"], np.nan)
    simulated = Series(curve | {"formula_s": formula_s}, "trains_per_hour")
    answer = Series(
        [rounded(plan, "trains_per_hour", "expected_delay_s", decimals=2)], "trains_per_hour"
    )
    allowed_s, today = plan["allowed_delay_s"], plan["today_trains_per_hour"]
    traces = [
        simulated.interval_band("95% interval", "expected_delay_s", FITTED),
        simulated.line("1 peak in 10 is later", "p90_delay_s", PURPLE, "dash"),
        simulated.line("Expected delay", "expected_delay_s", FITTED),
        simulated.line("The published formula, where it holds", "formula_s", GREY, "dot"),
        answer.points("Most trains an hour", "expected_delay_s", GREEN, 12, symbol="diamond"),
    ]
    marks = [
        mark("y", allowed_s, f"Allowed: {SECONDS.amount(allowed_s)}"),
        mark("x", today, f"Today: {busiest_hour(plan)}"),
    ]
    # Past the limit delay soon runs to hours, which would flatten the part that matters.
    top_s = max(4 * allowed_s, 1.3 * (plan["today_expected_delay_s"] or 0))
    in_sight = [*rates[: np.sum(curve["expected_delay_s"] <= top_s) + 1].tolist(), today or 1]
    first, last = 0.95 * min(in_sight), 1.03 * max(in_sight)
    densest = min(fit["busiest_trains_per_hour"], 3600 / max(fit["shortest_gap_s"], 1))
    return Figure(
        "Delay against trains per hour",
        axis("Trains per hour", TENTHS, range=[round(first, 2), round(last, 2)]),
        axis("Delay of the peak’s last train", SECONDS, range=[0, round(top_s)]),
        traces,
        sentences(
            "The more trains an hour, the later the last one of the peak. The green diamond is the "
            "most to plan. This is the delay line, run on a peak of "
            f"{plan['peak_trains']:,} evenly spaced trains behind one that is "
            f"{SECONDS.amount(plan['initial_delay_s'])} late.",
            "The grey area is denser than any traffic in the data." if densest < last else "",
        ),
        marks,
        plan["verdict"],
        options={"shade_from": round(densest, 2)},
    )
