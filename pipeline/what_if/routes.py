"""Chooses the routes whose capacity is sought, and turns the answers into rows."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from calibration.network.simulation.matching import Course
from calibration.network.simulation.network import name_stream
from calibration.network.simulation.simulator import Simulator
from calibration.network.what_if.route_capacity import (
    Peak,
    RouteCapacity,
    count_paths,
    find_capacity,
    prepare_peak,
)
from calibration.stats.verdicts import Verdict, first_fault
from pipeline.common.names import unused_name
from pipeline.config.project import Config
from pipeline.config.what_if import RouteQuestion
from pipeline.store.blocks import Block, Tables, from_frame

Path = tuple[int, ...]

_MOST_UNASKED = 6


@dataclass(frozen=True)
class Route:
    """A route, ready to be simulated if it has a `peak`."""

    name: str
    path: Path
    allowed_delay_s: float
    peak: Peak | None

    def job(self) -> Callable[[], RouteCapacity] | None:
        """The work, which any process can do."""
        return partial(find_capacity, self.peak, self.allowed_delay_s) if self.peak else None


def prepare_routes(
    asked: list[RouteQuestion],
    worst: list[int],
    today: Course,
    simulator: Simulator,
    config: Config,
) -> list[Route]:
    """The routes that are asked for, or if no source has any, those through the `worst`."""
    paths, routes = count_paths(today), list[Route]()
    chosen: Sequence[tuple[Path, RouteQuestion | None]]
    if config.route_capacities:
        chosen = [(_path_between(question, paths, today), question) for question in asked]
    else:
        chosen = [(path, None) for path in _paths_through(worst, paths)][:_MOST_UNASKED]
    for path, question in chosen:
        allowed_s = (question and question.allowed_delay_s) or config.margin.allowed_delay_s
        peak = prepare_peak(today, path, simulator, config.simulation.peak_hours) if path else None
        name = name_route(question) if question else _name_path(path, peak, today)
        routes.append(Route(unused_name(name, [r.name for r in routes]), path, allowed_s, peak))
    return routes


def name_route(question: RouteQuestion) -> str:
    """Its own name, or one from its ends."""
    return question.name or f"{question.from_point} to {question.to_point}"


def tabulate_route(
    route: Route, found: RouteCapacity | None, today: Course, simulator: Simulator, verdict: str
) -> Tables:
    """The route's row and its curve. `verdict` is the check's."""
    streams, peak = today.streams, route.peak
    row: Block = {
        "route": route.name,
        "via": " → ".join(name_stream(*streams.loc[stream]) for stream in route.path) or None,
        "allowed_delay_s": route.allowed_delay_s,
    }
    if not peak or not found:
        why = (
            "No point of the route has both a measured minimum headway and trains in succession."
            if route.path
            else "No train of today's timetable runs between these points."
        )
        fault = Verdict.NO_HOLDING if route.path else Verdict.NOT_SIMULATED
        return {"route_capacities": [{**row, "verdict": fault, "note": why}]}

    def place(prefix: str, stream: int) -> Block:
        return {f"{prefix}_{key}": name for key, name in streams.loc[stream].items()}

    row = {
        **row,
        "today_trains_per_hour": peak.today_per_hour,
        **peak.limit_per_hour.columns("full_trains_per_hour"),
        **place("counted", peak.counted_at),
    }
    if not simulator.network.timetabled:
        row = {**row, **place("binding", peak.limiting), "verdict": Verdict.NO_TIMETABLE}
        return {"route_capacities": [row]}
    row = {**row, "verdict": first_fault([found.verdict, verdict])}
    if found.binding is not None:
        seen = simulator.network.streams["busiest_trains_per_hour"][peak.counted_at]
        row = {
            **row,
            **found.trains_per_hour.columns("trains_per_hour"),
            **place("binding", found.binding),
            "limited_by": found.limited_by,
            "denser_than_seen": found.trains_per_hour.value > seen,
        }
    curve = from_frame(found.curve.assign(route=route.name))
    return {"route_capacities": [row], "route_delay_curves": [curve]}


def _paths_through(streams: list[int], paths: Counter[Path]) -> Iterator[Path]:
    """The commonest path through each stream that no earlier one passes."""
    passed: set[int] = set()
    for stream in streams:
        through = (path for path, _ in paths.most_common() if stream in path[1:])
        if stream not in passed and (path := next(through, None)):
            passed.update(path)
            yield path


def _path_between(question: RouteQuestion, paths: Counter[Path], today: Course) -> Path:
    point, track = (today.streams[name].tolist() for name in ("point", "track"))
    ways: Counter[Path] = Counter()
    for path, trains in paths.items():
        points = [point[stream] for stream in path]
        if question.from_point in points:
            start = points.index(question.from_point)
            if question.to_point in points[start + 1 :]:
                way = path[start : points.index(question.to_point, start + 1) + 1]
                if question.track is None or any(track[s] == question.track for s in way):
                    ways[way] += trains
    return ways.most_common(1)[0][0] if ways else ()


def _name_path(path: Path, peak: Peak | None, today: Course) -> str:
    point, track = today.streams["point"], today.streams["track"]
    ends = f"{point[path[0]]} to {point[path[-1]]}"
    if peak and (point == point[peak.counted_at]).sum() > 1:
        return f"{ends}, track {track[peak.counted_at]}"
    return ends
