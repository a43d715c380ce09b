"""When to poll, what to do about trouble, and when to stop."""

import asyncio
import math
import re
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import httpx

from pipeline.common.errors import InputError
from pipeline.common.signals import stops_handled_by
from pipeline.common.text import counted
from pipeline.run.recording.address import Address
from pipeline.run.recording.fetching import Bounds, Trouble, fetch, open_client
from pipeline.run.recording.folder import Folder, claim_folder

_LONGEST_BACKOFF_S = 300.0
_LONGEST_RETRY_AFTER_S = 3600.0
_UNITS_S = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def read_seconds(text: str, option: str) -> float:
    """A length of time such as 15, 90s, 10m, 2h or 7d."""
    found = re.fullmatch(r"(\d{1,9}(?:\.\d+)?|\.\d+) ?(s|m|min|h|d|)", text.strip().lower())
    if not found or not float(found[1]):
        raise InputError(f"{option} takes a time above zero, such as 15, 90s, 10m, 2h or 7d.")
    return float(found[1]) * _UNITS_S[found[2]]


@dataclass(frozen=True)
class Schedule:
    """How often to poll, and until which limit."""

    interval_s: float
    duration_s: float = math.inf
    polls: float = math.inf


@dataclass(frozen=True)
class Clock:
    """The time of day names the files. The steady time spaces the polls."""

    now: Callable[[], float] = time.time
    steady: Callable[[], float] = time.monotonic
    sleep: Callable[[float], Awaitable[None]] = asyncio.sleep


@dataclass
class Tally:
    """What became of the polls."""

    saved: int = 0
    unchanged: int = 0
    failed: int = 0
    stopped: bool = False
    """A signal ended the recording."""

    @property
    def polls(self) -> int:
        return self.saved + self.unchanged + self.failed

    def __str__(self) -> str:
        outcomes = f"{self.saved:,} saved, {self.unchanged:,} unchanged, {self.failed:,} failed"
        return f"{counted(self.polls, 'poll')}: {outcomes}."


@dataclass
class Recorder:
    """One recording. `say` gets a line when it begins, and when trouble starts and ends."""

    address: Address
    schedule: Schedule
    bounds: Bounds
    say: Callable[[str], None]
    clock: Clock = field(default_factory=Clock)

    def __post_init__(self) -> None:
        self._tally = Tally()
        self._validators: dict[bytes, bytes] = {}
        self._failures = 0
        self._causes_said: set[str] = set()

    def record(self, path: Path) -> Tally:
        """Polls until a limit, SIGINT or SIGTERM."""
        with claim_folder(path, self.bounds.size) as folder, asyncio.Runner() as runner:
            loop = runner.get_loop()
            polling = loop.create_task(self._poll_on_schedule(folder))

            def stop(*_: object) -> None:
                loop.call_soon_threadsafe(polling.cancel)

            with stops_handled_by(stop):
                try:
                    self._note(
                        f"Recording {self.address.host} into {path} "
                        f"every {self.schedule.interval_s:g} s."
                    )
                    loop.run_until_complete(polling)
                except asyncio.CancelledError:
                    self._tally.stopped = True
        return self._tally

    async def _poll_on_schedule(self, folder: Folder) -> None:
        schedule, clock = self.schedule, self.clock
        async with open_client() as client:
            started_s, beat = clock.steady(), 0
            while True:
                try:
                    await self._poll(client, folder)
                    beats, wait_s = 1, 0.0
                except Trouble as trouble:
                    self._bear(trouble)
                    most_beats = max(int(_LONGEST_BACKOFF_S / schedule.interval_s), 1)
                    beats = min(2 ** min(self._failures - 1, 30), most_beats)
                    wait_s = min(trouble.retry_after_s, _LONGEST_RETRY_AFTER_S)
                # Polls keep to the beat of the first, and beats that have passed are left out.
                elapsed_s = clock.steady() - started_s
                beat = max(beat + beats, math.ceil((elapsed_s + wait_s) / schedule.interval_s))
                due_s = beat * schedule.interval_s
                if self._tally.polls >= schedule.polls or due_s >= schedule.duration_s:
                    return
                await clock.sleep(due_s - elapsed_s)

    async def _poll(self, client: httpx.AsyncClient, folder: Folder) -> None:
        new = await fetch(client, self.address, self.bounds, self._validators, self.clock.now())
        saved = False
        if new:
            try:
                saved = folder.save(new.content, new.kind, self.clock.now())
            except OSError as error:
                cause = f"cannot write to {folder.path}: {error.strerror}"
                raise Trouble(cause, "Mend that, or name another folder.") from None
            self._validators = new.validators
        self._tally.saved += saved
        self._tally.unchanged += not saved
        if self._failures:
            self._note(f"Recording again, after {counted(self._failures, 'failed poll')}.")
            self._failures, self._causes_said = 0, set()

    def _bear(self, trouble: Trouble) -> None:
        if trouble.advice and not self._tally.polls:
            message = f"Cannot record {self.address.host}: {trouble}. {trouble.advice}"
            raise InputError(message) from None
        self._tally.failed += 1
        self._failures += 1
        if str(trouble) not in self._causes_said:
            self._causes_said.add(str(trouble))
            self._note(f"Trouble: {trouble}. {trouble.advice}".strip() + " Polling goes on.")

    def _note(self, line: str) -> None:
        with suppress(OSError):  # A closed terminal or pipe must not end the recording.
            self.say(f"{datetime.fromtimestamp(self.clock.now(), UTC):%Y-%m-%d %H:%M:%SZ} {line}")
