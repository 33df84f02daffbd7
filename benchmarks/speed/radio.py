"""The whole fleet's side of MQTT, over a bare loopback socket.

A client library would take as much of the machine as the daemon does. Here packets are made
before the clock starts, and the answers are only stamped as they come and are read afterwards.
"""

import json
import socket
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import cycle
from typing import Self

from paho.mqtt.properties import VariableByteIntegers

from benchmarks.speed.figures import SpoiltRun
from benchmarks.speed.traffic import FIRST_MIDNIGHT, Report
from controller.daemon.topics import Topics

CONNECT, PUBLISH, SUBSCRIBE, QOS_1 = 0x10, 0x30, 0x82, 0x02
PATIENCE_S = 120
STRETCH, STRETCHES_AHEAD = 250, 4
TOPICS = Topics("bushold")


class Radio:
    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._ids = cycle(range(1, 65_536))
        self._chunks: list[tuple[float, bytes]] = []
        self._marks_out = 0
        self._marks_back = threading.Semaphore(0)
        self._listener = threading.Thread(target=self._listen)

    def __enter__(self) -> Self:
        # MQTT 3.1.1, with a clean session and no keep-alive.
        hello = _packet(CONNECT, _text("MQTT") + b"\x04\x02\0\0" + _text("fleet"))
        wanted = b"".join(
            _text(name) + b"\0" for name in (TOPICS.all_commands, TOPICS.clock_reached)
        )
        self._socket.sendall(hello + _packet(SUBSCRIBE, b"\0\1" + wanted))
        self._listener.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._socket, suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
            self._listener.join()

    def pack(self, reports: Iterable[Report]) -> list[bytes]:
        """The bytes for each report, which begin with a clock message if one is due."""
        packets, now = [], 0
        for report in reports:
            clock = b""
            if report.time > now:
                now = report.time
                clock = self._clock(now)
            packets.append(clock + self._publication(TOPICS.events(report.vehicle), report.json))
        return packets

    def send_all(self, packets: list[bytes]) -> None:
        """As fast as they are answered, and far enough ahead that the answerer is never idle."""
        for first in range(0, len(packets), STRETCH):
            self._wait_for_marks(but=STRETCHES_AHEAD - 1)
            self._socket.sendall(b"".join(packets[first : first + STRETCH]))
            self._send_mark()

    def send_paced(self, packets: list[bytes], rate_per_s: float) -> list[float]:
        """Returns when each was due. Counting from then, a late sender cannot hide a stall."""
        began = time.perf_counter()
        dues = [began + number / rate_per_s for number in range(len(packets))]
        for due, packet in zip(dues, packets, strict=True):
            time.sleep(max(due - time.perf_counter(), 0))
            self._socket.sendall(packet)
        return dues

    def wait_answered(self) -> None:
        """Until all that was sent has been journalled, and its commands have come."""
        self._send_mark()
        self._wait_for_marks(but=0)

    def answers(self) -> Iterator[tuple[float, dict]]:
        """Each message to a bus since this was last called, and when it came."""
        chunks, self._chunks, unread = self._chunks, [], bytearray()
        for heard_at, chunk in chunks:
            unread += chunk
            for kind, body in _whole_packets(unread):
                end = 2 + int.from_bytes(body[:2])
                if kind == PUBLISH and body[:end].endswith(b"/command") and body[end:]:
                    yield heard_at, json.loads(body[end:])

    def _send_mark(self) -> None:
        """It comes back behind the commands. Its time is past, so the clock does not move."""
        self._socket.sendall(self._clock(FIRST_MIDNIGHT, mark=0))
        self._marks_out += 1

    def _wait_for_marks(self, but: int) -> None:
        while self._marks_out > but:
            if not self._marks_back.acquire(timeout=PATIENCE_S):
                raise SpoiltRun(f"no answer within {PATIENCE_S} s")
            self._marks_out -= 1

    def _clock(self, now: float, **extras: int) -> bytes:
        return self._publication(TOPICS.clock, json.dumps({"type": "clock", "time": now, **extras}))

    def _publication(self, topic: str, payload: str) -> bytes:
        body = _text(topic) + next(self._ids).to_bytes(2) + payload.encode()
        return _packet(PUBLISH | QOS_1, body)

    def _listen(self) -> None:
        mark, tail = b'"mark"', b""
        while chunk := self._socket.recv(1 << 18):
            self._chunks.append((time.perf_counter(), chunk))
            if marks := (tail + chunk).count(mark):
                self._marks_back.release(marks)
            tail = (tail + chunk)[1 - len(mark) :]


def _text(text: str) -> bytes:
    return len(text).to_bytes(2) + text.encode()


def _packet(kind: int, body: bytes) -> bytes:
    return bytes([kind]) + VariableByteIntegers.encode(len(body)) + body


def _whole_packets(unread: bytearray) -> Iterator[tuple[int, bytearray]]:
    """Takes them off the front, and leaves any part of one."""
    while any(byte < 128 for byte in unread[1:5]):
        length, size = VariableByteIntegers.decode(unread[1:5])
        end = 1 + size + length
        if end > len(unread):
            return
        yield unread[0], unread[1 + size : end]
        del unread[:end]
