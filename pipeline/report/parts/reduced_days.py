"""Says which days had far fewer trains, and that the figures a day count them."""

from collections.abc import Collection

from pipeline.report.network import Network
from pipeline.report.parts.page import Text
from pipeline.report.units import MINUTES_A_DAY
from pipeline.report.wording import day, listed, sentences


def notes(network: Network, sources: Collection[str] | None = None) -> list[str]:
    """Some sentences for each of these sources that has reduced days among its fitted ones."""
    found = []
    for (source,), days in network.days.items():
        fitted = [each for each in days if each["fitted"]]
        reduced = [day(each["service_date"]) for each in fitted if each["reduced"]]
        if reduced and (sources is None or source in sources):
            normal = network.normal_holds.get((source,))
            holds = normal and MINUTES_A_DAY.estimate(normal, "hold_per_day_s")
            found.append(
                sentences(
                    f"Figures a day for {source} count the days with far fewer trains: "
                    f"{len(reduced):,} of {len(fitted):,} ({listed(reduced, 2)}).",
                    f"On the others, all holds come to {holds} a day." if holds else "",
                )
            )
    return found


def count(network: Network, source: str) -> int:
    """How many of the source's fitted days are reduced."""
    return sum(each["fitted"] and each["reduced"] for each in network.days[source,])


def texts(network: Network, sources: Collection[str] | None = None) -> list[Text]:
    """The same for a page."""
    return [Text(note) for note in notes(network, sources)]
