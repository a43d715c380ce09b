"""Logs of passages: a row for each train at a signal or station."""

from pipeline.ingest.kinds.kind import DATE_HINT, TIME_HINT, TRACK_HINT, Kind, Repeats
from pipeline.ingest.kinds.passages.calls import call_rows
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.store.columns import flag, instant, text
from pipeline.store.definitions import POINT, SERVICE_DATE, TRACK, TRAIN

_PLAN = "plan|sched|soll|prevu|booked|gbtt|wtt|aimed|計画|予定|所定"
_REAL = "act|real|reel|^ist|ist$|observ|measur|werk|実"

KIND = Kind(
    name="passages",
    source=PassagesSource,
    columns={
        "train": "train number, train no, train nr, train num, train id, trip id, headcode, "
        "列車番号, 列番, 列車, zugnummer, zug, treinnummer, numéro de train",
        "point": "station, station name, signal, signal name, signal id, timing point, "
        "location, stop, stop name, stop id, station code, station id, 駅, 駅名, 信号機, 信号, "
        "信号機名, 地点, bahnhof, betriebsstelle, haltestelle, gare",
        "planned": "planned time, planned at, scheduled, scheduled time, scheduled at, plan, "
        "timetabled, 計画時刻, 予定時刻, 所定時刻, 計画, 予定, 所定, soll, sollzeit, heure prévue",
        "actual": "actual time, actual at, measured, measured time, observed, observed time, "
        "実績時刻, 実際時刻, 実時刻, 実績, ist, istzeit, heure réelle",
        "service_date": "date, operating day, operating date, service day, 運転日, 運行日, "
        "施行日, 日付, 年月日, betriebstag, datum",
        "track": "actual track, actual platform, platform, track number, track no, direction, "
        "番線, 線路, 上下, 方向, gleis, spoor, voie",
        "class": "train class, train type, category, 列車種別, 種別, zuggattung",
        "cancelled": "canceled, is cancelled, is canceled, 運休, ausfall",
        "episode": "episode label",
        "planned_date": "scheduled date, 計画日, 予定日",
        "actual_date": "実績日",
        "planned_track": "planned platform, scheduled platform",
        "two_way_line": "",
        "delay_s": "delay sec, delay secs, delay seconds, delay in seconds, 遅延秒, 遅れ秒, "
        "遅延秒数",
        "delay_min": "delay mins, delay minutes, delay in minutes, minutes late, 遅延分, "
        "遅れ分, 遅延分数",
        "delay": "遅延, 遅れ, 遅延時分, 遅延時間, verspätung, retard, vertraging",
        "forecast": "is forecast, is estimate",
        "occupied": "is occupied",
        "status": "状態, realtime state, realtime status",
        "event": "event type, arr dep, arrival departure, activity type, 着発, 発着",
        "planned_arrival": "",
        "actual_arrival": "",
        "planned_departure": "",
        "actual_departure": "",
        "series": "train series, service pattern, route short name, route name, route, route id, "
        "line name, line, 系統, 運転系統, linie, treinserie, ligne",
        "vehicle": "vehicle id, vehicle number, unit, unit id, unit number, trainset, block id, "
        "編成, 編成番号, 運用, 運用番号, fahrzeug, umlauf",
    },
    required=(("train",), ("point",), ("planned",), ("actual", "delay_s", "delay_min", "delay")),
    dated_by="actual_at",
    read_rows=call_rows,
    comment="Each passage once, with corrections applied.",
    stored=(
        SERVICE_DATE,
        TRAIN,
        POINT,
        TRACK,
        text("class", "Train class, where the log has one."),
        instant("planned_at", "Planned time."),
        instant("actual_at", "Measured time; NULL where there is no measurement."),
        flag("cancelled", "Whether the train was cancelled here; never NULL."),
        text("episode_label", "The log's own episode label, if any."),
    ),
    repeats=Repeats(
        "train, point, planned_at",
        # Best is a measurement, or a cancellation that no later row takes back. A time that only
        # repeats the plan is often filled in where nothing was measured.
        """CASE WHEN cancelled THEN if(bool_or(said_to_run) OVER later, -1, 2)
                WHEN actual_at IS NULL THEN 0
                WHEN as_planned THEN 1 ELSE 2 END - if(other_event, 10, 0)""",
        "episode_label",
        doubt=(
            "count(DISTINCT track) FILTER (tracked) > 1",
            "Some rows have the same train, point and planned time, and another track. The last is "
            "taken as a change of platform; if they are different trains, map a column that tells "
            "them apart as train.",
        ),
    ),
    private=(
        flag("unplanned", "True in a log with no timetable: planned_at is then the actual time."),
        flag("tracked", "Whether the log names the track; else track holds the direction."),
        flag("said_to_run", "Whether the row says that the train is not cancelled."),
        flag("as_planned", "Whether the actual time may be a mere copy of the planned one."),
        flag("other_event", "True for an arrival that stands in for departures, or the reverse."),
        flag("coupled", "True where the train ran coupled to another, which stands for both."),
        text("line", "Where no track is named: the line, if the log names that."),
        text("came_from", "Where some train has no track: the train's previous point, or ''."),
        text("goes_to", "Where some train has no track: the train's next point, or ''."),
        flag("is_arrival", "Whether the times are an arrival's; NULL where format 2 did not say."),
    ),
    times=("planned", "actual"),
    numbers=("delay_s", "delay_min"),
    hints={
        "planned_date": ((_PLAN, DATE_HINT), f"{TIME_HINT}|arr"),
        "actual_date": ((_REAL, DATE_HINT), f"{TIME_HINT}|arr"),
        "planned": ((_PLAN,), f"{TRACK_HINT}|delay"),
        "actual": ((_REAL,), f"{TRACK_HINT}|delay"),
        "service_date": ((f"{DATE_HINT}|^dat",), TIME_HINT),
        "class": (("class|type|categ|種別",), "event|time|activ|loc|stop|station"),
        "train": (
            (
                "train|trein|tren|zug|fahrt|tag|juna|vlak|vonat|trip|journey|headcode|service|run|^rid$|列車",
            ),
            "date|day|tag$|type|categ|operator|company|owner|line|delay|length|station",
        ),
        "point": (
            (
                "sta[tz]ion|estaci|stop|signal|point|loc|halt|bahnhof|gare|asema|berth|place|駅|信号",
            ),
            "seq|time|num|delay|dest|origin|final|next|prev",
        ),
        "track": ((f"{TRACK_HINT}|direction|richtung",), f"{TIME_HINT}|change$"),
        "cancelled": (("cancel|ausfall|運休",), "reason"),
    },
    options=(
        '# event = "arrival"     # which times to fit where the log has both',
        "# where = \"x <> 'y'\"    # an SQL filter on the file's own columns",
    ),
)
