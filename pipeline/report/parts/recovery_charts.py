"""Charts of the recovery curve."""

from collections.abc import Iterator

import numpy as np

from calibration.models.recovery import recovery_curve
from pipeline.common.text import counted
from pipeline.report.chart_data import Columns, where
from pipeline.report.parts.charts import Figure, Series, axis
from pipeline.report.parts.colours import BLUE, GREEN, GREY, INK, MEASURED, PURPLE, fit_colour
from pipeline.report.reading import Row
from pipeline.report.units import COUNT, PERCENT, SECONDS
from pipeline.report.wording import day, is_ok

_Z = axis("Trains after the first, z", COUNT)
_DELAY = axis("Delay", SECONDS, rangemode="tozero")
_BY_SIZE = ("z", "measured_mean_s", "fitted_s", "fitted_s_low", "fitted_s_high")
_SIZES = (("large", PURPLE, "diamond"), ("medium", GREEN, "square"), ("small", BLUE, "circle"))


def pooled(fit: Row, curves: Columns, published: Row | None) -> Figure:
    """Measured and fitted delay against z, over all episodes."""
    data, colour = where(curves, "size_class", "all"), fit_colour(fit["verdict"])
    curve = Series(data, "z")
    traces = [
        curve.band("95% of single trains", "prediction_low_s", "prediction_high_s", colour, 0.1),
        curve.interval_band("95% interval of the curve", "fitted_s", colour, 0.3),
        curve.line("Fitted curve", "fitted_s", colour),
    ]
    caption = (
        "An episode is a run of trains in close succession, as a rule behind a late one. The dots "
        f"are the mean of {counted(fit['n_episodes'] or 0, 'episode')}, train by train. Where they "
        "fall, delay dies away. The fit is good where the line follows them."
    )
    if published and fit["k"] is not None:
        caption += f" Fitted: {_values(fit)}."
    if published:
        parameters = (published[name] for name in ("lambda_s", "k", "i_s"))
        with np.errstate(over="ignore", invalid="ignore"):
            data["published_s"] = recovery_curve(data["z"], *parameters).round(1)
        traces.append(curve.line("Published curve", "published_s", INK, "dash", width=1.6))
        citation = f" ({published['citation']})" if published["citation"] else ""
        caption += f" Published: {_values(published)}{citation}."
    measured = "Simulated mean" if fit["simulated"] else "Measured mean"
    traces.append(curve.points(measured, "measured_mean_s", MEASURED))
    title = "The recovery curve M(z): delay behind a late train"
    return Figure(title, _Z, _DELAY, traces, caption, verdict=fit["verdict"])


def _values(curve: Row) -> str:
    return (
        f"the first train is {SECONDS.amount(curve['i_s'])} late, and each adds "
        f"{SECONDS.amount(curve['lambda_s'])} and passes on {PERCENT.amount(curve['k'])}"
    )


def by_first_delay(fit: Row, curves: Columns) -> Figure:
    """The same for the thirds of the episodes with a small, medium and large first delay."""
    traces = []
    for size, colour, symbol in _SIZES:
        data = where(curves, "size_class", size)
        if not len(data["z"]):
            continue
        least, most = data["first_delay_from_s"][0], data["first_delay_to_s"][0]
        name = f"First delay {SECONDS.figure(least)} to {SECONDS.amount(most)}"
        whole_s = {column: data[column].round() for column in _BY_SIZE}
        curve, shade = Series(whole_s, "z"), colour if is_ok(fit) else GREY
        traces += [
            curve.interval_band(name, "fitted_s", shade),
            curve.line(name, "fitted_s", shade),
            curve.points(name, "measured_mean_s", colour, symbol=symbol),
        ]
    caption = (
        "Markers are mean delays. Lines are the one fitted curve, started from each group’s "
        "first delay, with its 95% interval. Markers that keep to one side of their line show "
        "delays of a size that the curve describes less well."
    )
    return Figure("By size of the first delay", _Z, _DELAY, traces, caption, verdict=fit["verdict"])


def single_episodes(fit: Row, examples: Columns) -> Iterator[Figure]:
    """Each example episode, with the stream's curve, and its own if the data support that."""
    colour = fit_colour(fit["verdict"])
    for number in dict.fromkeys(examples["example"].tolist()):
        data = where(examples, "example", number)
        episode, verdict = Series(data, "z"), data["episode_verdict"][0]
        traces = [
            episode.band("95% of trains", "prediction_low_s", "prediction_high_s", colour, 0.1),
            episode.line("The curve of all episodes", "recovery_fit_s", colour),
            episode.points("Trains", "measured_s", MEASURED),
        ]
        if verdict == "ok":
            traces.append(episode.line("Its own curve", "episode_fit_s", GREEN, "dash"))
        title = f"{day(data['service_date'][0].item())}, {data['start_time'][0]}"
        caption = f"Chosen for its {data['chosen_as'][0]}."
        yield Figure(title, _Z, _DELAY, traces, caption, options={"height": 240})
