"""Reading from the broker in bulk.

aiomqtt's own reader takes one packet to a turn of the loop, and paho three system calls for each.
"""

import asyncio
import socket
import time
from collections.abc import Callable
from io import BytesIO

from paho.mqtt.client import Client

READ_BYTES = 64 << 10
TURN_S = 0.004
"""The longest run of reading, after which the answers to the first of it can go out."""


class Reader:
    """It takes over the reading for a client that has just connected."""

    def __init__(self, paho: Client, fail: Callable[[Exception], None]) -> None:
        self._paho, self._fail, self._read_socket = paho, fail, paho._sock_recv
        self._buffer, self._left = BytesIO(), 0
        self._due = False
        if (link := paho.socket()) is not None:
            vars(paho).update(_sock_recv=self._take)
            asyncio.get_running_loop().add_reader(link.fileno(), self._read)
            self._read_soon()

    def _take(self, size: int) -> bytes:
        if not self._left:
            arrived = self._read_socket(READ_BYTES)
            self._buffer, self._left = BytesIO(arrived), len(arrived)
        data = self._buffer.read(size)
        self._left -= len(data)
        return data

    def _read(self) -> None:
        if self._due:
            # Once in a turn of the loop, of which an answer needs several.
            return
        paho, until = self._paho, time.monotonic() + TURN_S
        try:
            paho.loop_read()
            while self._left and paho.socket() is not None and time.monotonic() < until:
                paho.loop_read()
            if (link := paho.socket()) is None:
                return
            # The loop is not woken for bytes that we, or TLS, have already read.
            if self._left or (hasattr(link, "pending") and link.pending()):
                self._read_soon()
            # A broker without TCP_NODELAY holds its next packet until we confirm this one.
            if isinstance(link, socket.socket) and hasattr(socket, "TCP_QUICKACK"):
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        except Exception as error:
            self._fail(error)

    def _read_soon(self) -> None:
        if not self._due:
            self._due = True
            asyncio.get_running_loop().call_soon(self._read_again)

    def _read_again(self) -> None:
        self._due = False
        self._read()
