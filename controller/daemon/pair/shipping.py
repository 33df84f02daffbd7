"""The leader's journal on its way through the broker, in frames that any broker will take."""

import asyncio
import time
from collections import deque

import msgspec
from msgspec import Struct

from controller.daemon.mqtt import Connection
from controller.daemon.pair.beats import Beat
from controller.daemon.pair.lease import Lease
from controller.store.journal.store import Batch, Saved

VERSION = 1
FRAME_BYTES = 64 << 10
"""Half of the packet limit in deploy/mosquitto, which is also that of AWS IoT."""
RECENT_BATCHES = 500
"""The broker may send again the messages of this many batches: one for each in its window."""
SEND_AGAIN_S = 30
"""A standby takes up a snapshot of 10,000 buses in a few seconds, so by then it was lost."""


class Parcel(Struct, frozen=True):
    batch: Batch
    snapshot: Saved | None = None
    """For a standby that has asked. It may be of an earlier batch."""
    receipts: bytes = b""
    """With a snapshot: those of the batches before it."""


class Frame(Struct, frozen=True):
    version: int
    term: str
    number: int
    first: bool
    last: bool
    data: bytes


class Shipper:
    """The leader's side: it sends each batch, and knows whether a standby has them all."""

    def __init__(self, topic: str, lease: Lease) -> None:
        self.owes_snapshot = False
        self.standby_heard_at = time.monotonic()
        self._topic, self._lease = topic, lease
        self._connection: Connection | None = None
        self._term, self._number = "", 0
        self._receipts: deque[bytes] = deque(maxlen=RECENT_BATCHES)
        self._served: dict[str, int] = {}
        self._followed_until = self._snapshot_sent_at = 0.0

    @property
    def followed(self) -> bool:
        return time.monotonic() < self._followed_until

    def open(self, connection: Connection, term: str) -> None:
        self._connection, self._term, self._number = connection, term, 0
        self.standby_heard_at = time.monotonic()

    def close(self) -> None:
        self._connection, self.owes_snapshot, self._followed_until = None, False, 0.0
        self._served.clear()

    def hear(self, standby: Beat) -> bool:
        """Whether to make a snapshot for it. Beats also come just before and after a term."""
        self.standby_heard_at = now = time.monotonic()
        if self._connection is None:
            return False
        if standby.follows == self._term:
            self._followed_until = now + self._lease.silence_s
            return False
        self._followed_until = 0.0
        on_its_way = self.owes_snapshot or now - self._snapshot_sent_at < SEND_AGAIN_S
        if on_its_way and self._served.get(standby.term) == standby.asks:
            return False
        self._served[standby.term], self.owes_snapshot = standby.asks, True
        return True

    def part_with(self, term: str) -> None:
        if self._served.pop(term, None) is not None:
            self._followed_until = 0.0

    async def wait(self, taken: asyncio.Future[str | None]) -> None:
        """Until the broker has what was sent. If it never will, nothing may be acknowledged."""
        if await taken and self._connection is not None and not self._connection.open:
            self._lease.end()

    def send(self, batch: Batch, snapshot: Saved | None) -> asyncio.Future[str | None] | None:
        self._receipts.append(batch.receipts)
        if self._connection is None or not self._lease.paired:
            return None
        parcel = Parcel(batch)
        if snapshot is not None and self.owes_snapshot:
            parcel, self.owes_snapshot = Parcel(batch, snapshot, b"".join(self._receipts)), False
            self._snapshot_sent_at = time.monotonic()
        data, taken = msgspec.msgpack.encode(parcel), None
        for start in range(0, len(data), FRAME_BYTES):
            self._number += 1
            end = start + FRAME_BYTES
            frame = Frame(
                VERSION, self._term, self._number, not start, end >= len(data), data[start:end]
            )
            taken = self._connection.post(self._topic, msgspec.msgpack.encode(frame))
        return taken


class Gap(Exception):
    """A frame is missing, or cannot be read."""


class Unpacker:
    """The standby's side: it puts the frames together again."""

    def __init__(self) -> None:
        self.term, self._number = "", 0
        self._parts: list[bytes] = []

    def take(self, payload: bytes) -> Parcel | None:
        """Raises Gap."""
        try:
            return self._add(msgspec.msgpack.decode(payload, type=Frame))
        except (msgspec.DecodeError, UnicodeError) as error:
            self._parts = []
            raise Gap(f"the leader's journal cannot be read ({error})") from error

    def _add(self, frame: Frame) -> Parcel | None:
        if frame.version > VERSION:
            raise Gap("the leader is a later bushold")
        if frame.term != self.term:
            self.term, self._number, self._parts = frame.term, frame.number - 1, []
        if frame.number <= self._number:
            return None
        missing, self._number = frame.number > self._number + 1, frame.number
        if missing:
            self._parts = []
            raise Gap("the broker dropped part of the leader's journal")
        if frame.first or self._parts:
            self._parts.append(frame.data)
        if not (frame.last and self._parts):
            return None
        data, self._parts = b"".join(self._parts), []
        return msgspec.msgpack.decode(data, type=Parcel)
