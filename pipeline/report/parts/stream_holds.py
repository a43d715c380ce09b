"""The part of a stream's page that shows its holds."""

from collections.abc import Iterator

from pipeline.report.chart_data import ChartData, Columns
from pipeline.report.names import stream_name
from pipeline.report.network import Network
from pipeline.report.parts import holds
from pipeline.report.parts.charts import Figure, Series, axis, mark
from pipeline.report.parts.colours import MEASURED, SKY, fit_colour
from pipeline.report.parts.page import Block, Text
from pipeline.report.parts.tables import Field, Table
from pipeline.report.reading import Key, Row, grouped, indexed
from pipeline.report.units import COUNT, SECONDS
from pipeline.report.wording import is_ok

_MEANS = """(
    SELECT source, point, track, sum(COLUMNS('_s$')) / sum(n_trains)
    FROM delay_split GROUP BY source, point, track)"""
_LINKS = (
    Field("From", "_from"),
    Field("Trains", "n_trains", COUNT),
    Field("Planned", "planned_running_s", SECONDS),
    Field("Measured", "measured_running_s", SECONDS),
    Field("Running free", "free_running_s", SECONDS),
    Field("Trains keep their order", "keeps_order"),
)


class StreamHolds:
    """Holds every stream's chart data."""

    def __init__(self, network: Network) -> None:
        self._fits = network.holds
        self._headways = ChartData(network.con, "headway_bins", "headway_s")
        self._losses = ChartData(network.con, "loss_by_room", "room_s")
        self._links = grouped(network.rows("running_times", "n_trains DESC", "from_point"))
        self._means = indexed(network.rows(_MEANS))

    def blocks(self, key: Key) -> Iterator[Block]:
        """Nothing for a stream at which all trains start."""
        fit = self._fits.get(key)
        if fit is None:
            return
        if mean := self._means.get(key):
            yield Text(_split(mean, fit))
        yield _headways(fit, self._headways[key])
        yield _losses(fit, self._losses[key])
        yield Table("hold-fit", "The hold fit", holds.FIT, [fit], upright=True)
        links = [
            link
            | {"_from": stream_name({"point": link["from_point"], "track": link["from_track"]})}
            for link in self._links[key]
        ]
        note = (
            "Medians, with any stop here included. A train that runs free waits neither for the "
            "train ahead nor for its planned time."
        )
        yield Table("links", "Time from the previous point", _LINKS, links, note, first_rows=5)


def _split(mean: Row, fit: Row) -> str:
    own_s = mean["own_running_s"]
    text = (
        f"The mean train is {SECONDS.amount(mean['delay_s'])} late here. It brings in "
        f"{SECONDS.amount(mean['brought_in_s'])}, and {'loses' if own_s >= 0 else 'makes up'} "
        f"{SECONDS.amount(abs(own_s))}"
    )
    if not is_ok(fit):
        return f"{text} on the way."
    return (
        f"{text} by its own running. The train ahead holds it for {SECONDS.amount(mean['held_s'])}."
    )


def _headways(fit: Row, bins: Columns) -> Figure:
    series = Series(bins, "headway_s")
    traces = [series.bars("All trains", "n_trains", SKY)]
    caption = "Where the track limits trains, headways heap up at the minimum."
    if is_ok(fit):
        traces.append(series.line("Trains that were held", "n_held", fit_colour(fit["verdict"])))
        caption = "Held trains pass at their minimum headway, which varies from train to train."
    least_s = fit["min_headway_s"]
    return Figure(
        "Headways, with the fitted minimum",
        axis("Time since the train ahead passed", SECONDS),
        axis("Trains in 5 s", COUNT, rangemode="tozero"),
        traces,
        caption,
        [mark("x", least_s, f"Median minimum: {SECONDS.amount(least_s)}")],
        fit["verdict"],
    )


def _losses(fit: Row, bins: Columns) -> Figure:
    series = Series(bins, "room_s")
    traces = [
        series.band("8 trains in 10", "p10_loss_s", "p90_loss_s", SKY),
        series.line("Fitted", "fitted_loss_s", fit_colour(fit["verdict"])),
        series.points("Measured mean", "mean_loss_s", MEASURED),
    ]
    return Figure(
        "Loss against the room behind the leader",
        axis("Room behind the train ahead", SECONDS),
        axis("Time lost on the way here", SECONDS),
        traces,
        "Room is how long after its leader a train would pass if it ran as usual. Where trains are "
        "held, those with too little room lose the difference. Elsewhere the points lie flat.",
        verdict=fit["verdict"],
    )
