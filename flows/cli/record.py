"""The command that records a GTFS-Realtime feed."""

import math
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from pipeline.common.errors import InputError, RunError
from pipeline.common.text import printable


def record(
    url: Annotated[str, typer.Argument(metavar="URL", help="The feed, in protobuf or JSON.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder for this feed alone.")],
    interval: Annotated[
        str, typer.Option(metavar="TIME", help="Between polls, like 15 (seconds) or 2m.")
    ] = "15",
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="Stop after this long, like 90m, 2h or 7d.")
    ] = None,
    polls: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Stop after this many polls.")
    ] = None,
    key_header: Annotated[
        str | None, typer.Option(metavar="NAME", help="Send the key in this header.")
    ] = None,
    key_bearer: Annotated[
        bool, typer.Option("--key-bearer", help="Send the key as a bearer token.")
    ] = False,
    key_param: Annotated[
        str | None, typer.Option(metavar="NAME", help="Send the key in this query parameter.")
    ] = None,
    key_env: Annotated[
        str, typer.Option(metavar="NAME", help="The environment variable that holds the key.")
    ] = "KNOCKON_FEED_KEY",
    timeout: Annotated[
        str, typer.Option(metavar="TIME", help="The longest that one poll may take.")
    ] = "30",
    max_mb: Annotated[
        float, typer.Option(metavar="MB", help="The largest answer, unpacked.")
    ] = 100,
) -> None:
    """Poll a GTFS-Realtime feed into a folder, until stopped."""
    from pipeline.run.recording.address import read_address
    from pipeline.run.recording.fetching import Bounds
    from pipeline.run.recording.recorder import Recorder, Schedule, read_seconds

    address = read_address(url, key_env, key_header, key_bearer, key_param)
    duration_s = math.inf if duration is None else read_seconds(duration, "--duration")
    schedule = Schedule(read_seconds(interval, "--interval"), duration_s, polls or math.inf)
    if not 0 < max_mb <= 2000:
        raise InputError("--max-mb takes a size above 0 and up to 2000.")
    bounds = Bounds(read_seconds(timeout, "--timeout"), int(max_mb * 1e6))
    if os.environ.get(key_env) and not address.key:
        _say("A key is set but not sent. Add --key-header, --key-bearer or --key-param to send it.")
    tally = Recorder(address, schedule, bounds, _say).record(folder)
    print(tally)
    if tally.failed == tally.polls and not tally.stopped:
        raise RunError("No poll gave a feed.")


def _say(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)
