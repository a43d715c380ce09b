"""A small made-up GTFS feed, and a plain reading of any feed that shares no code with knockon."""

import csv
import io
import zipfile
from datetime import timedelta

WEEK = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
TRIPS = "route_id,service_id,trip_id,trip_short_name\n"
TIMES = "trip_id,stop_sequence,stop_id,arrival_time,departure_time\n"
FREQUENCIES = "trip_id,start_time,end_time,headway_secs,exact_times\n"
FEED = {
    "agency": "agency_name,agency_timezone\nMade-up Rail,America/New_York\n",
    "routes": "route_id,route_short_name,route_type\nr,RE,106\nb,Bus,3\n",
    "stops": """stop_id,stop_code,stop_name,parent_station,platform_code
AL,,Alder,,
a1,11,Alder North,AL,1
a2,12,Alder South,AL,2
b,20,Birch,,
c,30,Cedar,,
""",
    "calendar": WEEK
    + "work,1,1,1,1,1,0,0,20250101,20251231\nrest,0,0,0,0,0,1,1,20250101,20251231\n",
    "calendar_dates": "service_id,date,exception_type\nwork,20250704,2\nrest,20250704,1\n",
    "trips": TRIPS + "r,work,w1,701\nr,rest,r1,701\nr,rest,night,799\nb,work,bus,900\n",
    "stop_times": TIMES
    + """w1,1,a1,7:59:00,8:00:00
w1,2,b,08:09:00,08:10:00
w1,10,c,08:20:00,08:20:00
r1,1,a2,09:00:00,09:00:00
r1,2,b,09:09:00,09:10:00
night,1,a1,23:50:00,23:50:00
night,2,b,25:10:00,25:10:00
night,3,c,27:10:00,27:10:00
bus,1,a1,08:00:00,08:00:00
bus,2,b,08:30:00,08:30:00
""",
}


def write_feed(path, within="", **changed):
    """A zip file or a folder, by the suffix. A file that is changed to None is left out."""
    files = {f"{within}{name}.txt": text for name, text in (FEED | changed).items() if text}
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in files.items():
                archive.writestr(name, text)
    else:
        (path / within).mkdir(parents=True)
        for name, text in files.items():
            (path / name).write_text(text, "utf-8")
    return path


def plain_rows(path, name):
    with zipfile.ZipFile(path) as archive:
        rows = csv.DictReader(io.StringIO(archive.read(f"{name}.txt").decode("utf-8-sig")))
        return list(rows)


def plain_trips(path, day):
    """The rows of trips.txt that run on the day."""
    digits, weekday = f"{day:%Y%m%d}", WEEK.split(",")[day.isoweekday()]
    services = {
        row["service_id"]
        for row in plain_rows(path, "calendar")
        if row[weekday] == "1" and row["start_date"] <= digits <= row["end_date"]
    }
    for row in plain_rows(path, "calendar_dates"):
        if row["date"] == digits:
            (services.add if row["exception_type"] == "1" else services.discard)(row["service_id"])
    return [row for row in plain_rows(path, "trips") if row["service_id"] in services]


def plain_time(text):
    hours, minutes, seconds = map(int, text.split(":"))
    return timedelta(hours=hours, minutes=minutes, seconds=seconds)
