"""The recovery curve M(z) of the log, beside those of the simulation."""

from collections.abc import Iterator

from pipeline.common.scenario_text import TODAY
from pipeline.report.network import ENDS
from pipeline.report.pages.what_if.study import Study
from pipeline.report.parts import fields
from pipeline.report.parts.page import Block, Text
from pipeline.report.parts.tables import STREAM_NAME, VERDICT, Field, Table
from pipeline.report.reading import STREAM, Row, grouped
from pipeline.report.units import RATIO, SECONDS

_FIRST_ROWS, _MOST_ROWS = 20, 400
_ESTIMATES = [f"{name}{end}" for name in (fields.LAMBDA.name, fields.K.name) for end in ENDS]


def blocks(study: Study) -> Iterator[Block]:
    """λ and k at the streams that hold trains most."""
    fits = study.rows("scenario_recovery", "point, track, scenario")
    if not fits:
        return
    places = {case["scenario"]: place for place, case in enumerate(study.scenarios)}
    fits.sort(key=lambda fit: (study.hold_rank(fit), places.get(fit["scenario"], -1)))
    yield Text(
        "The recovery curve M(z) is the delay of the trains behind a late one: each adds λ, and "
        "passes on the share k. It is fitted to the simulation’s days as it is to the log’s. "
        "Today’s simulation should agree with the log. Compare a scenario with today’s "
        "simulation: with a lower k, delay dies out sooner."
    )
    streams = grouped(fits).values()
    rows = [row for found in streams for row in _side_by_side(found)]
    columns = (
        STREAM_NAME,
        Field("Fitted to", "fitted_to"),
        Field("λ", "lambda_s", SECONDS),
        Field("k", "k", RATIO),
        VERDICT,
    )
    each = len(rows) // len(streams)
    yield Table(
        "recovery",
        "λ and k in the log, today and in each scenario",
        columns,
        rows,
        "λ and k trade off against each other, so read them together, and with their intervals.",
        first_rows=_FIRST_ROWS // each * each or _FIRST_ROWS,
        most_rows=_MOST_ROWS,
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
