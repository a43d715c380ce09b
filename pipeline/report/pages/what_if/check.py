"""The simulation against days that it was not fitted to."""

from collections.abc import Iterator, Sequence

from pipeline.common.text import counted
from pipeline.report.pages.what_if.study import Study
from pipeline.report.parts.charts import Figure, Series, Spec, axis
from pipeline.report.parts.colours import FITTED, GREY, MEASURED
from pipeline.report.parts.fields import FINE_SECONDS
from pipeline.report.parts.page import Block, Finding, Text
from pipeline.report.parts.tables import STREAM_NAME, VERDICT, Field, Table
from pipeline.report.reading import Row, grouped
from pipeline.report.units import COUNT, FINE_PERCENT, PERCENT, SECONDS, TENTHS, Unit
from pipeline.report.wording import meaning, period, sentences

SCORE = (
    Field("Passages", "n_passages", COUNT),
    Field("Typical error", "rmse_s", FINE_SECONDS),
    Field("Without interaction", "no_interaction_rmse_s", FINE_SECONDS),
    Field("Error is lower by", "improvement", FINE_PERCENT),
    Field("Within the 80% band", "band_share", PERCENT),
    Field("Time lost in the log", "measured_loss_s", SECONDS),
    Field("The simulation is off by", "bias_s", Unit("s", 0, signed=True)),
    VERDICT,
)

FAILED, PASSED = "The simulation does not pass its check.", "The simulation passes its check."

_MOST_CHARTED, _MOST_ROWS = 5, 200
_LOSS = axis("Time lost since entry", SECONDS, rangemode="tozero")


def warning(study: Study) -> Finding | None:
    """What stands above all figures that rest on a failed check."""
    if not study.fault:
        return None
    text = sentences(
        FAILED,
        meaning(study.fault),
        "Every result of the simulation on this page shares that verdict.",
    )
    return Finding(text, caution=True, lead="Do not plan on these figures.", tags=(study.fault,))


def blocks(study: Study) -> Iterator[Block]:
    """The verdict, the figures behind it, and where and when the simulation is off."""
    if not (check := study.check):
        return
    if study.fault:
        yield Finding(meaning(study.fault), caution=True, lead=FAILED, tags=(study.fault,))
    else:
        text = "It is near the log, and nearer than trains without interaction."
        yield Finding(text, lead=PASSED)
    if check["rmse_s"] is None:
        return
    yield from _figures(check)
    yield Text(
        f"The simulation was fitted to earlier days, and then replayed "
        f"{counted(check['n_days'], 'day')}, {period(check['first_day'], check['last_day'])}, "
        "knowing only when each train entered. It is judged at the streams that hold trains, or "
        "at every stream if none does. “Without interaction” is a rival in which no train holds "
        "another. A typical error is a root mean square, which a few breakdowns can dominate."
    )
    errors = study.rows("replay_errors", "n_passages DESC, point, track")
    errors.sort(key=study.hold_rank)
    yield _by_day(study)
    yield from _by_traffic(study, errors)
    caption, columns = "The check at each stream", (STREAM_NAME, *SCORE)
    note = "The streams that hold trains most come first."
    yield Table("check", caption, columns, errors, note, most_rows=_MOST_ROWS, folded=True)


def _figures(check: Row) -> Iterator[Finding]:
    yield Finding(
        f"Its typical error for one passage is {SECONDS.amount(check['rmse_s'])}, against "
        f"{SECONDS.amount(check['no_interaction_rmse_s'])} without interaction: a gain of "
        f"{FINE_PERCENT.estimate(check, 'improvement')}. Its mean absolute error is "
        f"{SECONDS.amount(check['mae_s'])}, against "
        f"{SECONDS.amount(check['no_interaction_mae_s'])}."
    )
    yield Finding(
        f"The band that should hold 80% of the passages held "
        f"{PERCENT.estimate(check, 'band_share')}. After their entry, trains lost on average "
        f"{SECONDS.amount(check['measured_loss_s'])} in the log and "
        f"{SECONDS.amount(check['simulated_loss_s'])} in the simulation."
    )


def _losses(series: Series) -> Sequence[Spec]:
    return (
        series.line("Without interaction", "no_interaction_loss_s", GREY, "dash"),
        series.line("The simulation", "simulated_loss_s", FITTED),
        series.points("In the log", "measured_loss_s", MEASURED, size=8),
    )


def _by_day(study: Study) -> Figure:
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
        caption = "The simulation should follow the log from quiet hours to busy ones. The rival "
        caption += "can rise too, as it knows what each train usually loses."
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
