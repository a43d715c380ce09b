"""The page on yards."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calibration.stats.verdicts import Verdict
from pipeline.common.text import counted
from pipeline.report.chart_data import ChartData, Columns
from pipeline.report.names import file_stem
from pipeline.report.pages.assumptions import assumptions, toml_lines
from pipeline.report.parts.charts import Figure, Series, axis, label
from pipeline.report.parts.colours import GREEN, GREY, MEASURED, fit_colour
from pipeline.report.parts.page import Block, Finding, Fold, Page, Section, Text
from pipeline.report.parts.tables import VERDICT, Field, Table
from pipeline.report.reading import (
    PLAN,
    Row,
    grouped,
    labelled_rows,
    rows_by_plan,
    simulated_sources,
)
from pipeline.report.units import COUNT, HOURS, METRES, MINUTES, PERCENT, RATIO, TENTHS
from pipeline.report.wording import doubt, is_ok, named, sentences
from pipeline.store.connection import Connection

STEM, TITLE = "yards", "Yards"

_YARD = ("source", "yard")
_PAPER_ALPHA = (1.5, 3.5)
_MOST_DAYS = 1500
_DAYS = f"""(FROM yard_days WHERE cars_per_pull IS NOT NULL QUALIFY row_number() OVER (
    PARTITION BY source, yard ORDER BY hash(track, date, mean_cars)) <= {_MOST_DAYS})"""
_TRACK = Field("Track", "track")
_ALPHA = Field("Yard factor α", "alpha", RATIO)
_CARS = Field("Cars a day", "cars_per_day", COUNT)
_FIT = (
    _ALPHA,
    Field("Exponent, 1 if the model holds", "exponent", RATIO),
    Field("A day’s peak over the mean", "peak_ratio", RATIO),
    Field("Tracks", "n_tracks", COUNT),
    Field("Track-days", "n_track_days", COUNT),
    VERDICT,
)
_TRACKS = (
    _TRACK,
    _CARS,
    Field("Pulls a day today", "measured_pulls_per_day", TENTHS),
    Field("Best trains a day", "trains_per_day", TENTHS),
    Field("Cars a block", "block_cars", TENTHS),
    Field("Dwell", "dwell_h", HOURS),
    Field("Cars standing today", "measured_mean_cars", TENTHS),
    Field("Cars standing under the plan", "mean_cars", TENTHS),
    Field("Length", "length_m", METRES),
    Field("Through train pays", "through_train"),
    VERDICT,
)
_LAYOUT = (
    _CARS,
    Field("Classification tracks", "classification_tracks", COUNT),
    Field("Their total length", "total_length_m", METRES),
    Field("Cars a day above which a through train pays", "through_cars_per_day", COUNT),
    Field("Arrival tracks", "arrival_tracks", COUNT),
    Field("Longest wait for the hump", "max_wait_min", MINUTES),
    Field("Load on one flat-shunting lead", "shunting_load", PERCENT),
    VERDICT,
)


class Yards:
    """The yards' fits and plans."""

    def __init__(self, con: Connection) -> None:
        self._con = con
        self._fits = labelled_rows(con, "yard_fits", "source, yard")
        self._layouts = grouped(labelled_rows(con, "yard_layouts", "plan"), _YARD)

    def findings(self) -> list[Finding]:
        """A finding for each yard, with its first plan."""
        return [self._finding(fit) for fit in self._fits]

    def _finding(self, fit: Row) -> Finding:
        needs = map(_needs, self._layouts[fit["source"], fit["yard"]][:1])
        text = sentences(f"{_name(fit)}.", *needs, _factor(fit))
        return Finding(text, STEM, caution=not is_ok(fit))

    def page(self) -> Page | None:
        """The page, if the run has a yard."""
        if not self._fits:
            return None
        con = self._con
        days = ChartData(con, _DAYS, "track, date, cars_per_pull, mean_cars", _YARD)
        order = "plan, try_cast(track AS DOUBLE), track"
        tracks = grouped(labelled_rows(con, "yard_plans", order), PLAN)
        inputs = rows_by_plan(con, "yard_plan_inputs", "plan, applies_to NULLS FIRST, input")
        answers = [replace(finding, link=None) for finding in self.findings()]
        sections = [Section("", answers, summary=True)]
        for fit in self._fits:
            key = fit["source"], fit["yard"]
            table = Table(f"{file_stem('yard', *key)}-fit", "The fit", _FIT, [fit], upright=True)
            line = "The formula fits this yard." if is_ok(fit) else _factor(fit)
            blocks: list[Block] = [_standing(fit, days[key]), Fold(line, [table], not is_ok(fit))]
            for layout in self._layouts[key]:
                blocks += _plan(layout, tracks[layout["plan"],], inputs[layout["plan"],])
            sections.append(Section(_name(fit), blocks))
        simulated = simulated_sources(self._fits)
        subtitle = "How long cars stand, and the tracks and trains that follow from it."
        return Page(STEM, TITLE, subtitle, sections, simulated)


def _name(fit: Row) -> str:
    return named(f"Yard {fit['yard']}", fit)


def _factor(fit: Row) -> str:
    if not is_ok(fit):
        return f"On how long its cars stand, {doubt(fit['verdict'])}"
    low, high = _PAPER_ALPHA
    side = "below" if fit["alpha"] < low else "above" if fit["alpha"] > high else "within"
    return (
        f"Its cars stand {RATIO.estimate(fit, 'alpha')} times as long as if they came and went "
        f"evenly. That is the yard factor α, here {side} the published range of {low} to {high}."
    )


def _is_refuted(layout: Row) -> bool:
    return bool(layout["verdict"] == Verdict.NOT_PROPORTIONAL)


def _needs(layout: Row) -> str:
    if not layout["classification_tracks"] or _is_refuted(layout):
        return ""
    text = (
        f"For {COUNT.amount(layout['cars_per_day'])} cars a day the plan needs "
        f"{counted(layout['classification_tracks'], 'classification track')} of "
        f"{METRES.estimate(layout, 'total_length_m')} in all"
    )
    if layout["arrival_tracks"] is not None:
        text += f", and {counted(round(layout['arrival_tracks']), 'arrival track')}"
    elif layout["arriving_trains"]:
        text += ", and the hump cannot keep up with the arrivals"
    return f"{text}."


def _standing(fit: Row, days: Columns) -> Figure:
    """Cars standing against cars per pull, with α and the paper's range."""
    per_pull = np.linspace(0, days["cars_per_pull"].max(initial=0), 21)
    factors = {name: fit[name] for name in ("alpha", "alpha_low", "alpha_high")}
    factors |= {"even": 1, "paper_low": _PAPER_ALPHA[0], "paper_high": _PAPER_ALPHA[1]}
    columns = {name: ((alpha or np.nan) / 2 * per_pull).round(2) for name, alpha in factors.items()}
    lines = Series(columns | {"per_pull": per_pull.round(2)}, "per_pull")
    colour = fit_colour(fit["verdict"])
    measured = Series(days, "cars_per_pull").points(
        "A track on a day", "mean_cars", MEASURED, 5, opacity=0.5
    )
    traces = [
        lines.interval_band(
            "The paper’s range: α = {} to {}".format(*_PAPER_ALPHA), "paper", GREEN, 0.12
        ),
        lines.line("Even flow: α = 1", "even", GREY, "dot"),
        measured | {"hovertext": [f"Track {label(track)}" for track in days["track"]]},
        lines.interval_band("95% interval", "alpha", colour, 0.3),
        lines.line(f"Fitted: α = {RATIO.amount(fit['alpha'])}", "alpha", colour),
    ]
    return Figure(
        "Cars standing against cars per pull",
        axis("Cars per pull", TENTHS),
        axis("Mean cars standing", TENTHS),
        traces if per_pull.any() else [],
        "A pull empties a track. The more cars each pull takes, the more stand waiting: α/2 times "
        "as many. The paper is Morishima’s of 1961, on the yards at Suita, Himeji and Umekōji.",
        verdict=fit["verdict"],
        simulated=fit["simulated"],
        options={"height": 400},
    )


def _plan(layout: Row, tracks: list[Row], inputs: list[Row]) -> Iterator[Block]:
    name = file_stem("plan", layout["plan"])
    yield Text(sentences(_needs(layout), layout["note"]), f"Track plan: {layout['plan']}")
    if _is_refuted(layout):
        line = "The plan’s figures are not to build on, since the formula does not fit this yard."
        yield Fold(line, _figures(name, layout, tracks), caution=True)
    else:
        yield from _figures(name, layout, tracks)
    opening = ["[[yard_plans]]", *toml_lines({key: layout[key] for key in _YARD})]
    yield assumptions(name, inputs, layout["simulated"], opening)


def _figures(name: str, layout: Row, tracks: list[Row]) -> Iterator[Block]:
    series = Series(tracks, "track")
    yield Figure(
        "Length that each classification track needs",
        axis("Length for an average day’s peak", METRES),
        axis("Track", type="category"),
        [series.ranking("Length", "length_m", MEASURED)],
        "The thin lines show how uncertain each length is.",
        verdict=layout["verdict"],
        simulated=layout["simulated"],
        options={"height": 110 + 22 * len(tracks)},
    )
    note = "The best number of trains a day is the one that wastes the fewest car-hours."
    yield Table(f"{name}-tracks", "Classification tracks", _TRACKS, tracks, note)
    yield Table(f"{name}-layout", "The yard as a whole", _LAYOUT, [layout], upright=True)
