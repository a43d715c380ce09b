"""One poll of a feed. No words of the server or of httpx reach a message: they may hold the key."""

import asyncio
import json
import logging
import ssl
import zlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC
from email.utils import parsedate_to_datetime
from http.client import responses

import httpx
from google.protobuf.message import DecodeError
from google.transit.gtfs_realtime_pb2 import FeedMessage

from pipeline.ingest.hollow import is_hollow, is_repetitive
from pipeline.run.recording.address import Address

_MOST_REDIRECTS = 5
_GZIP = b"\x1f\x8b"
_MAY_PASS = (408, 409, 423, 425, 429)
_VALIDATORS = {b"etag": b"If-None-Match", b"last-modified": b"If-Modified-Since"}


class Trouble(Exception):
    """A poll that gave no snapshot."""

    def __init__(self, cause: str, advice: str = "", retry_after_s: float = 0.0) -> None:
        super().__init__(cause)
        self.advice = advice
        """What to mend, if waiting is unlikely to help."""
        self.retry_after_s = retry_after_s


@dataclass(frozen=True)
class Snapshot:
    """A whole feed, as the server sent it."""

    content: bytes = field(repr=False)
    kind: str
    """`pb` or `json`."""
    validators: dict[bytes, bytes] = field(repr=False)
    """The headers that ask for the feed only if it has changed since."""


@dataclass(frozen=True)
class Bounds:
    """What one poll may take, with its redirects and after unpacking."""

    seconds: float
    size: int


@asynccontextmanager
async def open_client() -> AsyncIterator[httpx.AsyncClient]:
    """A client that logs nothing, since httpx logs whole URLs and httpcore whole headers."""
    levels = {log: log.level for log in map(logging.getLogger, ("httpx", "httpcore"))}
    for log in levels:
        log.setLevel(logging.CRITICAL)
    headers = {"User-Agent": "knockon", "Accept-Encoding": "gzip"}
    try:
        async with httpx.AsyncClient(headers=headers, timeout=None) as client:
            yield client
    finally:
        for log, level in levels.items():
            log.setLevel(level)


async def fetch(
    client: httpx.AsyncClient,
    address: Address,
    bounds: Bounds,
    validators: dict[bytes, bytes],
    now_s: float,
) -> Snapshot | None:
    """The feed, or None if the server says that it has not changed. Raises only Trouble."""
    try:
        # httpx bounds only each read, so a server that drips bytes could hold a poll for ever.
        async with asyncio.timeout(bounds.seconds), _request(client, address, validators) as answer:
            if answer.status_code == httpx.codes.NOT_MODIFIED and validators:
                return None
            if answer.status_code != httpx.codes.OK:
                raise _refusal(answer, address, now_s)
            content = await _read_body(answer, bounds.size)
    except TimeoutError:
        raise Trouble(f"no whole answer within {bounds.seconds:g} s (--timeout)") from None
    except httpx.ConnectError as error:
        raise _no_connection(error) from None
    except (httpx.HTTPError, httpx.InvalidURL, zlib.error, OSError, UnicodeError):
        raise Trouble("the answer was cut off or garbled") from None
    kind = _recognise(content)
    if address.is_key_in(content):
        raise Trouble("the answer holds the key, so it is not saved")
    sent = {name.lower(): value for name, value in answer.headers.raw}
    return Snapshot(content, kind, {ask: sent[h] for h, ask in _VALIDATORS.items() if h in sent})


@asynccontextmanager
async def _request(
    client: httpx.AsyncClient, address: Address, validators: dict[bytes, bytes]
) -> AsyncIterator[httpx.Response]:
    """Follows redirects by hand, since httpx would take the key's header to any host."""
    url = address.url
    for _ in range(_MOST_REDIRECTS + 1):
        headers = httpx.Headers(validators)
        if address.is_own(url):
            url = address.with_key(url)
            headers.update(address.key_headers)
        elif address.is_key_in(str(url).encode()) or (
            address.key_parameter and address.key in url.params.get_list(address.key_parameter)
        ):
            advice = "If you trust that server, give its URL instead."
            raise Trouble("a redirect would take the key to another server", advice)
        async with client.stream("GET", url, headers=headers) as answer:
            if not answer.has_redirect_location:
                yield answer
                return
            url = url.join(answer.headers["location"])
    raise Trouble("too many redirects")


def _no_connection(error: BaseException | None) -> Trouble:
    while error and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    if error:
        advice = "Check the URL, or name your own authority's certificate in SSL_CERT_FILE."
        return Trouble("the server's certificate is not trusted", advice)
    return Trouble("no connection to the server")


def _refusal(answer: httpx.Response, address: Address, now_s: float) -> Trouble:
    status, advice = answer.status_code, ""
    wait_s = _retry_after(answer.headers, now_s)
    if status in (401, 403) and address.key:
        advice = "Check the key, and the way in which the publisher wants it sent."
    elif status in (401, 403):
        advice = "If it needs a key, set KNOCKON_FEED_KEY and add --key-header, --key-bearer or "
        advice += "--key-param."
    elif answer.is_client_error and status not in _MAY_PASS:
        advice = "Check the URL."
    cause = f"the server answered {status} {responses.get(status, '')}".strip()
    return Trouble(cause, "" if wait_s else advice, wait_s)


def _retry_after(headers: httpx.Headers, now_s: float) -> float:
    """The wait that the server asks for. A date counts from its own clock, if it shows it."""
    asked = headers.get("retry-after", "").strip()
    if asked.isascii() and asked.replace(".", "", 1).isdigit():
        return float(asked)
    return max((_read_date(asked) or 0) - (_read_date(headers.get("date", "")) or now_s), 0)


def _read_date(text: str) -> float | None:
    try:
        date = parsedate_to_datetime(text)
        return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None


async def _read_body(answer: httpx.Response, most: int) -> bytes:
    too_large = Trouble(f"the answer is larger than {most / 1e6:g} MB", "Raise --max-mb.")
    body = bytearray()
    async for chunk in answer.aiter_raw():
        body += chunk
        if len(body) > most:
            raise too_large
    content = bytes(body)
    for _ in range(2):  # A .gz file may be packed again for the journey.
        if content.startswith(_GZIP):
            unpacker = zlib.decompressobj(wbits=31)
            content = unpacker.decompress(content, most + 1)
            if len(content) > most:
                raise too_large
            if not unpacker.eof or unpacker.unused_data.startswith(_GZIP):
                raise zlib.error
    return content


def _recognise(content: bytes) -> str:
    """The kind of feed, by its content: servers often give a wrong Content-Type."""
    if is_hollow(content) or is_repetitive(content):
        raise Trouble("the answer is past the limits on empty or repeated parts", "Check the URL.")
    with suppress(DecodeError, UnicodeError):
        if FeedMessage.FromString(content).header.HasField("gtfs_realtime_version"):
            return "pb"
    with suppress(ValueError, RecursionError, AttributeError, KeyError):
        feed = {name.lower(): value for name, value in json.loads(content).items()}
        header = {name.lower().replace("_", "") for name, _ in feed["header"].items()}
        if "gtfsrealtimeversion" in header or isinstance(feed["entity"], list):
            return "json"
    raise Trouble("the answer is not a whole GTFS-Realtime feed")
