"""The k and λ of M(z) as measured at the stop, beside those of the regression."""

from collections.abc import Iterator

from pipeline.report.network import ENDS
from pipeline.report.parts.page import Block, Finding, Fold
from pipeline.report.parts.tables import VERDICT, Field, Table
from pipeline.report.reading import Row
from pipeline.report.units import RATIO, SECONDS
from pipeline.report.wording import doubt, is_ok, sentences

_FIELDS = (
    Field("How it is found", "method"),
    Field("Share passed on, k", "k", RATIO),
    Field("New delay, λ", "lambda_s", SECONDS),
    VERDICT,
)
_NOTE = (
    "Measured directly, k is what a queued train’s arrival delay grows by for each second of the "
    "departure delay of the train ahead, and λ is the new delay that a late train makes at the "
    "stop. The regression fits M(z) to whole runs of trains, queued or not, so its k is as a rule "
    "lower, and its λ includes the delay that trains bring along."
)


def blocks(reading: Row | None, regression: Row | None) -> Iterator[Block]:
    """Nothing, unless the stream has both times and enough trains for k or λ."""
    if not reading or (reading["k"] is None and reading["lambda_s"] is None):
        return
    names = ["verdict", "simulated", *(name + end for name in ("k", "lambda_s") for end in ENDS)]
    methods = {"From arrivals and departures": reading, "By regression on episodes": regression}
    rows = [
        {"method": method} | {name: row[name] for name in names}
        for method, row in methods.items()
        if row
    ]
    table = Table("stop", "The k and λ of M(z), found in two ways", _FIELDS, rows, _NOTE)
    new_delay = ""
    if (lambda_s := reading["lambda_s"]) is not None:
        amount = SECONDS.estimate(reading, "lambda_s")
        sign = "+" if lambda_s >= 0.5 else ""
        new_delay = f"At the stop, a late train’s delay changes by {sign}{amount}."
    if is_ok(reading):
        queue = (
            f"A queued train arrives {SECONDS.amount(reading['separation_s'])} after the train "
            f"ahead has left, and takes on {RATIO.estimate(reading, 'k')} of each further second "
            "of that train’s delay."
        )
        yield from (Finding(sentences(queue, new_delay)), table)
    else:
        line = f"For k from arrivals and departures, {doubt(reading['verdict'])}"
        yield Fold(sentences(new_delay, line), [table], caution=True)
