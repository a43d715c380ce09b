"""Reads a run's calibrated values, under the names of the formulas' parameters.

A reader yields only the rows that hold something still needed. Its messages quote the name of a
parameter or selector in `backticks`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

from calibration.stats.verdicts import Verdict, first_fault
from pipeline.common.errors import InputError
from pipeline.store.choosing import choose, matching
from pipeline.store.connection import Connection, Record

Value = tuple[Any, Any, Any]
"""A number or a list of them, with the two ends of its 95% interval or None."""

_STREAM = ("source", "point", "track")
_DELAY_LINE = ("lambda_s", "k", "min_headway_s")
_SIMULATED = (
    "The run's simulation gives {trains_per_hour:.1f} trains an hour, for {peak_trains} trains, a "
    "first delay of {initial_delay_s:.0f} s and {allowed_delay_s:g} s allowed."
)


@dataclass(frozen=True)
class Row:
    """What one row of a view gives."""

    view: str
    key: dict[str, str]
    verdict: str | None
    """None for a plan's settings, which are not fitted."""
    values: dict[str, Value]
    notes: Sequence[str] = ()

    @property
    def title(self) -> str:
        """The view and the row, for a reader."""
        return f"{self.view} ({', '.join(f'{name} {text}' for name, text in self.key.items())})"


@dataclass(frozen=True)
class Request:
    """What a formula asks of a database."""

    con: Connection
    choice: Mapping[str, str]
    """The selectors that were given."""
    needed: set[str]
    given: Mapping[str, Any]

    def needs(self, *names: str) -> bool:
        """Whether any of these parameters is still open."""
        return not self.needed.isdisjoint(names)

    def row(self, view: str, key: Sequence[str], **columns: str) -> Iterator[Row]:
        """The chosen row, if one of the parameters that its `columns` give is needed."""
        if self.needs(*columns):
            record = choose(self.con, view, key, self.choice)
            yield _row(view, key, record, _values(record, columns))


def delay_line(request: Request) -> Iterator[Row]:
    """λ, k and h of a stream's delay line."""
    if request.needs(*_DELAY_LINE):
        columns = {name: name for name in (*_DELAY_LINE, "shortest_gap_s")}
        yield from request.row("delay_line_fits", _STREAM, **columns)


def peak(request: Request) -> Iterator[Row]:
    """The delay line, and the peak that the run planned for."""
    for row in delay_line(request):
        plans = matching(request.con, "margin_plans", row.key | {"verdict": Verdict.OK})
        yield replace(row, notes=[_SIMULATED.format_map(plan) for plan in plans])
    columns = {"i_s": "initial_delay_s", "trains": "peak_trains", "allowed_s": "allowed_delay_s"}
    for row in request.row("margin_plans", _STREAM, **columns):
        yield replace(row, verdict=None)


def recovery(request: Request) -> Iterator[Row]:
    """The pooled curve. With a margin, λ and k are the delay line's: the curve's k has today's."""
    if request.given.get("margin_s"):
        yield from delay_line(request)
        yield from request.row("recovery_fits", _STREAM, i_s="i_s")
    else:
        yield from request.row("recovery_fits", _STREAM, lambda_s="lambda_s", k="k", i_s="i_s")


def yard_factors(request: Request) -> Iterator[Row]:
    """A yard's α and peak ratio."""
    return request.row(
        "yard_fits", ("source", "yard"), dwell_factor="alpha", peak_ratio="peak_ratio"
    )


def yard_track(request: Request) -> Iterator[Row]:
    """The yard's factors, and one track's traffic."""
    yield from yard_factors(request)
    yield from request.row(
        "yard_track_fits",
        ("source", "yard", "track"),
        cars_per_day="cars_per_day",
        trains_per_day="pulls_per_day",
        mean_cars="mean_cars",
    )


def yard_tracks(request: Request) -> Iterator[Row]:
    """The yard's factors, and the cars a day of all its tracks that have any, by name."""
    yield from yard_factors(request)
    if request.needs("cars_per_day"):
        yard = choose(request.con, "yard_fits", ("source", "yard"), request.choice)
        key = {"source": yard["source"], "yard": yard["yard"]}
        found = matching(request.con, "yard_track_fits", key, order="track")
        if tracks := [track for track in found if track["cars_per_day"]]:
            cars = _listed(tracks, "cars_per_day")
            verdict = first_fault(track["verdict"] for track in tracks)
            yield Row("yard_track_fits", key, verdict, {"cars_per_day": cars})


def rates(request: Request) -> Iterator[Row]:
    """The failure rate with today's interval, and the obstruction rate."""
    failures = None
    if request.needs("failure_rate", "interval_days"):
        named = "source" in request.choice or "kind" in request.choice
        failures = _rate(request, "failure_rate", "", {} if named else {"log": "inspections"})
        yield failures
    if request.needs("obstruction_rate"):
        obstructions = _rate(request, "obstruction_rate", "obstruction_", {"log": "incidents"})
        if failures and request.needs("failure_rate") and failures.key == obstructions.key:
            raise InputError(
                f"{failures.title} would give both rates. Choose the obstructions with "
                "`obstruction_source` and `obstruction_kind`, or give `obstruction_rate`."
            )
        yield obstructions


def _rate(request: Request, name: str, prefix: str, among: dict[str, str]) -> Row:
    key = ("source", "kind")
    record = choose(request.con, "rate_fits", key, request.choice, prefix, among, {"kind": "all"})
    if record["verdict"] == Verdict.RATE_NOT_CONSTANT:
        record |= {f"rate_per_day_{e}": record[f"wide_rate_per_day_{e}"] for e in ("low", "high")}
    columns = {name: "rate_per_day", "interval_days": "check_interval_days"}
    return _row("rate_fits", key, record, _values(record, columns))


def classes(request: Request) -> Iterator[Row]:
    """The classes on a plan's section, fastest first, and the plan's settings."""
    if request.needs("shares", "min_headways_min", "running_min"):
        yield _classes(request)
    yield from _route_settings(request)


def two_classes(request: Request) -> Iterator[Row]:
    """The same for a section with a fast and a slow class."""
    if request.needs("fast_headway_min", "slow_headway_min", "running_gap_min", "slow_per_fast"):
        row = _classes(request)
        shares, *_ = row.values["shares"]
        if len(shares) != 2:
            raise InputError(f"{row.title} has {len(shares)} classes, not 2. Use mixed-capacity.")
        headways, running = row.values["min_headways_min"], row.values["running_min"]
        values: dict[str, Any] = {
            "fast_headway_min": tuple(each and each[0] for each in headways),
            "slow_headway_min": tuple(each and each[1] for each in headways),
            "running_gap_min": tuple(each and each[1] - each[0] for each in running),
            "slow_per_fast": (shares[1] / shares[0], None, None),
        }
        yield replace(row, values=row.values | values)
    yield from _route_settings(request)


def fastest_class(request: Request) -> Iterator[Row]:
    """The minimum and the mean headway of the fastest class."""
    if request.needs("fast_headway_min"):
        row = _classes(request)
        fastest: Any = tuple(each and each[0] for each in row.values["min_headways_min"])
        yield replace(row, values=row.values | {"fast_headway_min": fastest})
    yield from request.row("line_fits", ("plan",), mean_headway_min="mean_headway_min")


def _classes(request: Request) -> Row:
    """What the plan itself rests on, so a configured mix or headway holds here too.

    The mix is taken as it is. The running times' ends give the narrowest and the widest gaps.
    """
    con = request.con
    plan = choose(con, "line_capacities", ("plan",), request.choice)
    key = {"plan": plan["plan"]}
    ranked = matching(con, "line_class_fits", key, order="speed_rank")
    names = [each["class"] for each in ranked if each["speed_rank"]]
    if not names:
        raise InputError(f"Plan {key['plan']} has no class with enough trains. Give the values.")
    listed = {(r["input"], r["applies_to"]): r for r in matching(con, "line_plan_inputs", key)}
    shares, headways, running = (
        [listed[quantity, name] for name in names]
        for quantity in ("shares", "min_headway_min", "running_min")
    )
    times, low, high = _listed(running, "value")
    narrowest, widest = low and _spaced(times[0], high, low), low and _spaced(times[0], low, high)
    values: dict[str, Value] = {
        "shares": ([each["value"] for each in shares], None, None),
        "min_headways_min": _listed(headways, "value"),
        "running_min": (times, narrowest, widest),
    }
    if plan["headway_model"] == "measured":
        quantiles = matching(con, "line_headways", key, order="headway_min")
        values["measured_headways_min"] = ([row["headway_min"] for row in quantiles], None, None)
    return _row("line_plan_inputs", ("plan",), plan, values)


def _spaced(first: float, faster: list[float], slower: list[float]) -> list[float]:
    gaps = (max(0.0, slower[j] - faster[i]) for i, j in pairwise(range(len(faster))))
    return list(accumulate(gaps, initial=first))


def _route_settings(request: Request) -> Iterator[Row]:
    halves = ("departure_headway_min", "arrival_headway_min")
    columns = {name: name for name in ("sections", "sidings", "clearance_min")}
    for row in request.row(
        "line_capacities", ("plan",), **columns, **dict.fromkeys(halves, "clearance_min")
    ):
        halved = {n: (row.values[n][0] / 2, None, None) for n in halves if n in row.values}
        yield replace(row, verdict=None, values=row.values | halved)


def _row(view: str, key: Sequence[str], record: Record, values: dict[str, Value]) -> Row:
    return Row(view, {name: record[name] for name in key}, record["verdict"], values)


def _values(record: Record, columns: Mapping[str, str]) -> dict[str, Value]:
    return {
        name: (record[column], record.get(f"{column}_low"), record.get(f"{column}_high"))
        for name, column in columns.items()
        if record[column] is not None
    }


def _listed(found: list[Record], column: str) -> Value:
    """A value that has no interval stands for both its ends."""
    values, low, high = (
        [each[column] if each[column + end] is None else each[column + end] for each in found]
        for end in ("", "_low", "_high")
    )
    return (values, None, None) if low == high else (values, low, high)
