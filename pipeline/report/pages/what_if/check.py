"""The simulation against days that it was not fitted to."""

from collections.abc import Iterator, Sequence

from pipeline.common.text import counted
from pipeline.report.pages.what_if.study import Study
from pipeline.report.parts.charts import Figure, Series, Spec, axis
from pipeline.report.parts.colours import FITTED, GREY, MEASURED
from pipeline.report.parts.fields import FINE_SECONDS, PLACE
from pipeline.report.parts.page import Block, Finding, Fold, Text
from pipeline.report.parts.tables import VERDICT, Field, Table
from pipeline.report.reading import Row, grouped
from pipeline.report.units import COUNT, FINE_PERCENT, PERCENT, SECONDS, TENTHS, Unit
from pipeline.report.wording import meaning, period, sentences

SCORE = (
    Field("Times compared", "n_passages", COUNT),
    Field("Typical error", "rmse_s", FINE_SECONDS),
    Field("If no train held another", "no_interaction_rmse_s", FINE_SECONDS),
    Field("Error is lower by", "improvement", FINE_PERCENT),
    Field("Within the range meant for 80%", "band_share", PERCENT),
    Field("Time lost in the log", "measured_loss_s", SECONDS),
    Field("The simulation is off by", "bias_s", Unit("s", 0, signed=True)),
    VERDICT,
)

FAILED, PASSED = "The simulation does not pass its check.", "The simulation passes its check."

_MOST_CHARTED, _MOST_ROWS = 5, 200
_LOSS = axis("Time lost on the way", SECONDS, rangemode="tozero")


def answer(study: Study) -> Finding | None:
    """Whether the simulation can be trusted."""
    if study.fault:
        text = sentences("It does not pass its check.", meaning(study.fault))
        return Finding(
            text, caution=True, lead="Do not plan on this page’s simulation.", tags=(study.fault,)
        )
    if not study.check:
        return None
    ratio, miss = study.holds_out_of_step, ""
    if ratio is not None:
        miss = (
            f"But its trains are held {TENTHS.amount(ratio)} times as long as the log shows, so "
            f"savings may be {'overstated' if ratio > 1 else 'understated'} by as much."
        )
    return Finding(sentences(_losing(study.check), miss), caution=bool(miss), lead=PASSED)


def blocks(study: Study) -> Iterator[Block]:
    """The replayed days, and beneath a fold where and when the simulation is off."""
    if not (check := study.check) or check["rmse_s"] is None:
        return
    yield Text(
        f"The simulation learnt from earlier days, and then replayed "
        f"{counted(check['n_days'], 'day')}, {period(check['first_day'], check['last_day'])}, "
        "knowing only when each train entered the logged area. It should come near the log, and "
        "nearer than a simulation in which no train holds another."
    )
    yield by_day(study)
    errors = study.rows("replay_errors", "n_passages DESC, point, track")
    errors.sort(key=study.hold_rank)
    note = "The places that hold trains most come first."
    table = Table(
        "check", "The check at each place", (PLACE, *SCORE), errors, note, most_rows=_MOST_ROWS
    )
    line = (
        f"For one train at one point it is off by {SECONDS.amount(check['mae_s'])} on average, "
        f"against {SECONDS.amount(check['no_interaction_mae_s'])} if no train held another."
    )
    yield Fold(line, [_figures(check), *_by_traffic(study, errors), table], bool(study.fault))


def _losing(check: Row) -> str:
    return (
        f"On {counted(check['n_days'], 'day')} that it had not seen, its trains lost "
        f"{SECONDS.amount(check['simulated_loss_s'])} on their way, against "
        f"{SECONDS.amount(check['measured_loss_s'])} in the log."
    )


def _figures(check: Row) -> Text:
    return Text(
        f"{_losing(check)} Its typical error, in which large misses count for more, is "
        f"{SECONDS.amount(check['rmse_s'])}, against "
        f"{SECONDS.amount(check['no_interaction_rmse_s'])} if no train held another: a gain of "
        f"{FINE_PERCENT.estimate(check, 'improvement')}. The range that should hold 80% of the "
        f"logged times held {PERCENT.estimate(check, 'band_share')}. It is judged where trains are "
        "held, or everywhere if they are held nowhere."
    )


def _losses(series: Series) -> Sequence[Spec]:
    return (
        series.line("If no train held another", "no_interaction_loss_s", GREY, "dash"),
        series.line("The simulation", "simulated_loss_s", FITTED),
        series.points("In the log", "measured_loss_s", MEASURED, size=8),
    )


def by_day(study: Study) -> Figure:
    """The replayed days beside the log."""
    return Figure(
        "Time lost on each replayed day",
        axis("Day", type="date"),
        _LOSS,
        _losses(Series(study.rows("replay_days", "service_date"), "service_date")),
        "The simulation cannot know of a day’s incidents, but should be right on average.",
        simulated=study.simulated,
    )


def _by_traffic(study: Study, errors: list[Row]) -> Iterator[Figure]:
    """A chart for each stream that holds trains most or, if none does, for the busiest."""
    levels = grouped(study.rows("replay_loss_by_traffic", "trains_per_hour"), ["point", "track"])
    scored = [error for error in errors if error["rmse_s"] is not None]
    holding = [error for error in scored if study.hold_rank(error) < float("inf")]
    for place, error in enumerate((holding or scored)[:_MOST_CHARTED]):
        caption = "The simulation should follow the log from quiet hours to busy ones. The dashed "
        caption += "line can rise too, as it knows what each train usually loses."
        yield Figure(
            f"{error['_name']}: time lost against traffic",
            axis("Trains in the hour", TENTHS),
            _LOSS,
            _losses(Series(levels[error["point"], error["track"]], "trains_per_hour")),
            "" if place else caption,
            verdict=error["verdict"],
            simulated=study.simulated,
            link=error["_link"],
        )
