"""The recovery curve M(z) of the log, beside those of the simulation."""

from collections.abc import Iterator

from calibration.stats.verdicts import Verdict
from pipeline.common.scenario_text import TODAY
from pipeline.common.text import counted
from pipeline.report.network import ENDS
from pipeline.report.pages.what_if.study import Study
from pipeline.report.parts import fields
from pipeline.report.parts.page import Block, Fold, Text
from pipeline.report.parts.tables import VERDICT, Field, Table
from pipeline.report.reading import STREAM, Row, grouped
from pipeline.report.units import RATIO, SECONDS
from pipeline.report.wording import is_ok

_FIRST_ROWS, _MOST_ROWS = 20, 400
_ESTIMATES = [f"{name}{end}" for name in ("lambda_s", "k") for end in ENDS]


def blocks(study: Study) -> Iterator[Block]:
    """λ and k at the streams that hold trains most."""
    fits = study.rows("scenario_recovery", "point, track, scenario")
    if not fits:
        return
    places = {case["scenario"]: place for place, case in enumerate(study.scenarios)}
    fits.sort(key=lambda fit: (study.hold_rank(fit), places.get(fit["scenario"], -1)))
    terms = Text(
        "The recovery curve M(z) is the delay of the trains behind a late one: each adds λ, and "
        "passes on the share k. It is fitted to the simulation’s days as it is to the log’s. "
        "Today’s simulation should agree with the log. Compare a scenario with today’s "
        "simulation: with a lower k, delay dies out sooner."
    )
    streams = grouped(fits).values()
    rows = [row for found in streams for row in _side_by_side(found)]
    columns = (
        fields.PLACE,
        Field("Fitted to", "fitted_to"),
        Field("λ", "lambda_s", SECONDS),
        Field("k", "k", RATIO),
        VERDICT,
    )
    each = len(rows) // len(streams)
    table = Table(
        "recovery",
        "λ and k in the log, today and in each scenario",
        columns,
        rows,
        "λ and k trade off against each other, so read them together, and with their ranges.",
        first_rows=_FIRST_ROWS // each * each or _FIRST_ROWS,
        most_rows=_MOST_ROWS,
    )
    yield Fold(_agreement(fits), [terms, table])


def _agreement(fits: list[Row]) -> str:
    """At how many places the intervals of k overlap, for today's simulation and the log."""
    ends = ("k_low", "k_high", "measured_k_low", "measured_k_high")
    both = [
        [fit[end] for end in ends]
        for fit in fits
        if fit["scenario"] == TODAY and is_ok(fit) and fit["measured_verdict"] == Verdict.OK
    ]
    both = [found for found in both if None not in found]
    if not both:
        return "How fast delay dies out is too uncertain to compare the simulation with the log."
    alike = sum(low <= log_high and log_low <= high for low, high, log_low, log_high in both)
    return (
        f"Delay dies out about as fast in the simulation as in the log at {alike:,} of "
        f"{counted(len(both), 'place')} where both can be measured."
    )


def _side_by_side(fits: list[Row]) -> Iterator[Row]:
    """One stream's rows: the log's fit, and then each of the simulation's."""
    stream = {name: fits[0][name] for name in (*STREAM, "_name", "_link", "simulated")}
    names = (*_ESTIMATES, "verdict")
    logged = {name: fits[0][f"measured_{name}"] for name in names}
    yield stream | {"fitted_to": "The log"} | logged
    for fit in fits:
        case = "today" if fit["scenario"] == TODAY else f"“{fit['scenario']}”"
        yield stream | {"fitted_to": f"Simulation of {case}"} | {name: fit[name] for name in names}
