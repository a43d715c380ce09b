"""`knockon record`, against a made-up feed on loopback."""

import gzip
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from flows.cli.record import record
from pipeline.common.errors import InputError, RunError
from pipeline.run.recording.address import read_address
from pipeline.run.recording.fetching import Bounds
from pipeline.run.recording.recorder import Clock, Recorder, Schedule

KEY = "made-up/key+0123"
START = 1_767_225_580  # 2025-12-31 23:59:40 UTC


def feed(timestamp=1):
    message = FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": timestamp})
    message.entity.add(id="1").trip_update.trip.trip_id = "a made-up trip"
    return message.SerializeToString()


def answer(body=b"", status=200, **headers):
    """A response's bytes."""
    headers = {"Content_Length": len(body)} | headers
    lines = [f"{name.replace('_', '-')}: {value}\r\n" for name, value in headers.items()]
    return f"HTTP/1.0 {status} {KEY}\r\n{''.join(lines)}\r\n".encode() + body


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        reply = server.answers[min(len(server.requests), len(server.answers) - 1)]
        server.requests.append(self)
        server.times.append(server.now - START)
        server.now += 0.7
        with suppress(OSError):
            for part in reply if isinstance(reply, list) else [reply]:
                self.wfile.write(part)
                time.sleep(0.02 if isinstance(reply, list) else 0)


@pytest.fixture
def serve(monkeypatch):
    """Starts a server that gives these answers in turn, and then the last one again."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("KNOCKON_FEED_KEY", KEY)
    servers = []

    def start(*answers):
        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        server.answers, server.requests, server.times, server.now = answers, [], [], START
        server.url = f"http://127.0.0.1:{server.server_port}/feed"
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        servers.append(server)
        return server

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def poll(server, folder, timeout_s=10, most_bytes=1000, **limits):
    """Records every 15 s by the server's made-up clock. Gives the tally and the lines said."""

    async def sleep(seconds):
        server.now += seconds

    said, clock = [], Clock(lambda: server.now, lambda: server.now, sleep)
    address = read_address(server.url, "KNOCKON_FEED_KEY", "x-key", False, None)
    bounds = Bounds(timeout_s, most_bytes)
    return Recorder(address, Schedule(15, **limits), bounds, said.append, clock).record(
        folder
    ), said


def saved(folder):
    files = sorted(path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock")
    return {
        path.relative_to(folder).as_posix(): gzip.decompress(path.read_bytes()) for path in files
    }


def test_changed_snapshots_are_saved_by_utc_day_without_drift(serve, tmp_path):
    as_json = b'{"header": {"gtfs_realtime_version": "2.0"}, "entity": []}'
    packed = answer(gzip.compress(feed(2)), Content_Encoding="gzip")
    server = serve(answer(feed(1)), answer(feed(1)), packed, answer(as_json))
    tally, said = poll(server, tmp_path, duration_s=60)
    assert server.times == pytest.approx([0, 15, 30, 45], abs=1e-3)
    assert saved(tmp_path) == {
        "2025-12-31/20251231T235940Z.pb.gz": feed(1),
        "2026-01-01/20260101T000010Z.pb.gz": feed(2),
        "2026-01-01/20260101T000025Z.json.gz": as_json,
    }
    assert (str(tally), len(said)) == ("4 polls: 3 saved, 1 unchanged, 0 failed.", 1)


def test_only_a_saved_snapshot_is_named_when_asking_for_changes(serve, tmp_path):
    date = formatdate(START, usegmt=True)
    first = answer(feed(), ETag='"a"', Last_Modified=date)
    server = serve(first, answer(b"<html>", ETag='"b"'), answer(status=304))
    assert poll(server, tmp_path, polls=3)[0].unchanged == 1
    asked = server.requests[2].headers
    assert (asked["If-None-Match"], asked["If-Modified-Since"]) == ('"a"', date)


def test_a_restart_neither_repeats_nor_overwrites(serve, tmp_path):
    for timestamp in (1, 1, 2):
        poll(serve(answer(feed(timestamp))), tmp_path, polls=1)
    assert list(saved(tmp_path).values()) == [feed(1), feed(2)]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (answer(b"<html>Sorry</html>"), "not a whole"),
        (answer(b""), "not a whole"),
        (answer(b'{"header": {"error": 1}}'), "not a whole"),
        (answer(feed()[:-3]), "not a whole"),
        (answer(feed(), Content_Length=500), "cut off"),
        (answer(gzip.compress(feed())[:-4]), "cut off"),
        (f"{KEY}\r\n\r\n".encode(), "garbled"),
        (answer(feed() * 100), "larger than"),
        (answer(gzip.compress(feed() * 100)), "larger than"),
        (answer(f'{{"header": {{"key": "{KEY}"}}, "entity": []}}'.encode()), "holds the key"),
        (answer(KEY.encode(), 403), "403 Forbidden"),
        ([bytes([byte]) for byte in answer(feed())], "within 0.5 s"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_feed_is_survived_and_not_saved(serve, tmp_path, bad, cause):
    server = serve(answer(feed(5)), bad, answer(feed(6)))
    _, said = poll(server, tmp_path, timeout_s=0.5 if isinstance(bad, list) else 10, polls=3)
    assert list(saved(tmp_path).values()) == [feed(5), feed(6)]
    assert cause in said[1]
    assert KEY not in "".join(said)


@pytest.mark.parametrize(
    ("start", "part", "end"),
    [(feed(), b"\x12\x00", b""), (b'{"header": {}, "entity": [', b"{},", b"{}]}")],
    ids=["protobuf", "JSON"],
)
def test_an_answer_of_millions_of_empty_parts_is_not_read(serve, tmp_path, start, part, end):
    server = serve(answer(gzip.compress(start + part * 2_100_000 + end)))
    with pytest.raises(InputError, match="empty or repeated parts"):
        poll(server, tmp_path, most_bytes=10**7, polls=1)


def test_a_device_that_is_named_like_the_latest_snapshot_is_passed_over(serve, tmp_path):
    poll(serve(answer(feed())), tmp_path, polls=1)
    (tmp_path / "2025-12-31" / "20251231T235959Z.pb.gz").symlink_to(os.devnull)
    assert poll(serve(answer(feed())), tmp_path, polls=1)[0].unchanged == 1


def test_backing_off_has_a_cap_and_trouble_takes_two_lines(serve, tmp_path):
    server = serve(*[answer(status=503)] * 7, answer(feed()))
    _, said = poll(server, tmp_path, polls=9)
    assert server.times == pytest.approx([0, 15, 45, 105, 225, 465, 765, 1065, 1080], abs=1e-3)
    assert len(said) == 3
    assert said[2].endswith("Recording again, after 7 failed polls.")


@pytest.mark.parametrize(
    ("headers", "next_s"),
    [
        ({"Retry_After": 100}, 105),
        ({"Retry_After": formatdate(START + 100, usegmt=True)}, 105),
        ({"Retry_After": formatdate(1100, usegmt=True), "Date": formatdate(1000)}, 105),
        ({"Retry_After": 10**9}, 3615),
        ({"Retry_After": "soon"}, 15),
    ],
)
def test_a_rate_limit_is_waited_out(serve, tmp_path, headers, next_s):
    server = serve(answer(status=429, **headers), answer(feed()))
    poll(server, tmp_path, polls=2)
    assert server.times[1] == pytest.approx(next_s, abs=1e-3)


@pytest.mark.parametrize(
    ("way", "sent"),
    [
        ({"key_header": "x-key"}, f"x-key: {KEY}"),
        ({"key_bearer": True}, f"Authorization: Bearer {KEY}"),
        ({"key_param": "token"}, "token=made-up%2Fkey%2B0123"),
    ],
)
def test_the_key_goes_only_to_the_feeds_server(serve, tmp_path, capsys, caplog, way, sent):
    caplog.set_level(logging.DEBUG)
    other = serve(answer(feed()))
    own = serve(answer(status=302, Location="/moved"), answer(status=302, Location=other.url))
    record(f"{own.url}?line=private", tmp_path, polls=1, **way)
    assert all(sent in f"{request.path} {request.headers}" for request in own.requests)
    assert "line=private" in own.requests[0].path
    assert "0123" not in f"{other.requests[0].path} {other.requests[0].headers}"
    shown = "".join(capsys.readouterr()) + caplog.text
    assert not any(secret in shown for secret in ("made-up", "private"))
    assert list(saved(tmp_path).values()) == [feed()]


def test_a_redirect_that_holds_the_key_is_not_followed(serve, tmp_path):
    other = serve(answer(feed()))
    own = serve(answer(status=302, Location=f"{other.url}?token=made-up%2Fkey%2B0123"))
    with pytest.raises(InputError, match="another server"):
        record(own.url, tmp_path, polls=1, key_param="token")
    assert not other.requests


@pytest.mark.parametrize("status", [401, 403, 404])
def test_a_refused_first_poll_ends_at_once(serve, tmp_path, status):
    url = serve(answer(KEY.encode(), status)).url.replace("//", "//me:private@")
    with pytest.raises(InputError, match=f"answered {status}") as refusal:
        record(f"{url}?key=private", tmp_path, polls=2, interval="0.01", key_header="x-key")
    assert not any(secret in str(refusal.value) for secret in (KEY, "private"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"url": "feed.pb"}, "must begin with http"),
        ({"url": "http://127.0.0.1:port/"}, "must begin with http"),
        ({"interval": "0"}, "--interval"),
        ({"duration": "soon"}, "--duration"),
        ({"max_mb": float("nan")}, "--max-mb"),
        ({"key_header": "x-key: 1"}, "only a name"),
        ({"key_header": "x-key", "key_bearer": True}, "only one"),
        ({"key_bearer": True, "key_env": "NO_SUCH_VARIABLE"}, "not set"),
    ],
)
def test_bad_options_are_refused_before_any_poll(serve, tmp_path, options, message):
    server = serve(answer(feed()))
    with pytest.raises(InputError, match=message):
        record(**{"url": server.url, "folder": tmp_path, "polls": 1} | options)
    assert not server.requests


def test_an_unwritable_folder_is_refused_at_first_and_survived_later(serve, tmp_path):
    (tmp_path / "2026-01-01").symlink_to(tmp_path / "nowhere")
    (tmp_path / ".file.lock").touch()
    server = serve(answer(feed(1)), answer(feed(2)), answer(feed(3)))
    with pytest.raises(InputError, match="Cannot write"):
        record(server.url, tmp_path / ".file.lock" / "feed", polls=1)
    tally, said = poll(server, tmp_path, polls=4)
    assert (tally.saved, tally.failed) == (2, 2)
    assert "cannot write" in said[1]


def test_a_recording_with_no_feed_fails(serve, tmp_path):
    with pytest.raises(RunError, match="No poll gave a feed"):
        record(serve(answer(status=500)).url, tmp_path, polls=2, interval="0.01")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_real_process_keeps_others_out_and_stops_cleanly(serve, tmp_path, stop):
    server = serve(answer(feed()), [b"H"] * 3000)
    command = [sys.executable, "-m", "flows", "record", server.url, tmp_path, "--interval", "0.05"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    try:
        while len(server.requests) < 2 and process.poll() is None:
            time.sleep(0.02)
        with pytest.raises(RunError, match="Another knockon record"):
            record(server.url, tmp_path, polls=1)
        process.send_signal(stop)
        output, errors = process.communicate(timeout=20)
    finally:
        process.kill()
    assert (process.returncode, output) == (0, "1 poll: 1 saved, 0 unchanged, 0 failed.\n")
    assert "Traceback" not in errors
    assert list(saved(tmp_path).values()) == [feed()]
