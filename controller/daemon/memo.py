"""What a daemon with an empty state folder must be told: the standing orders, and of a standby.

It is kept retained on the broker, and in the state folder in case the broker forgets.
"""

from collections.abc import Callable
from contextlib import suppress
from itertools import dropwhile
from pathlib import Path

import msgspec
from msgspec import Struct

from controller.engine.orders import Given, Switch
from controller.report.saving import saving
from feeds.errors import InputError

VERSION = 1
MAX_BYTES = 64 << 10
"""Half of the packet limit in deploy/mosquitto. That is some 500 orders."""

Order = tuple[float, Given]


class _Page(Struct, frozen=True):
    version: int
    rehearsal: bool
    paired: bool
    orders: list[Order]
    epoch: int = 0
    """This goes up whenever a leader goes on with a state that no other daemon has."""


def _read(payload: bytes) -> _Page | None:
    with suppress(msgspec.DecodeError, UnicodeError):
        page = msgspec.json.decode(payload, type=_Page)
        if page.version <= VERSION:
            return page
    return None


def _is_about_a_route(order: Given) -> bool:
    """Such an order stands until it is taken back, where the others matter for a day."""
    return isinstance(order.order, Switch)


class Memo:
    """Orders are given again rather than their effects copied, so no kind is named here."""

    def __init__(
        self, path: Path, rehearsal: bool, in_background: Callable[[Callable[[], None]], None]
    ) -> None:
        self._path, self._rehearsal, self._in_background = path, rehearsal, in_background
        self._saved = b""
        with suppress(OSError):
            self._saved = path.read_bytes()
        page = _read(self._saved)
        self.known = page is not None
        """A daemon of this name has led before, so the broker should have a session for it."""
        self.paired = page is not None and page.paired
        self._orders = page.orders if page else []
        self._heard: list[Order] | None = None
        self._epoch = self._heard_epoch = self._written_epoch = page.epoch if page else 0
        self.other_clock = False
        """Of this daemon and the last to write the broker's memo, only one is a rehearsal."""

    @property
    def superseded(self) -> bool:
        """Another daemon has led since the state that this one has."""
        return self._heard_epoch > self._epoch

    def begin_epoch(self) -> None:
        self._epoch = max(self._epoch, self._heard_epoch) + 1
        self.save()

    def note(self, now: float, order: Given) -> None:
        """An order about one bus is over in minutes. Of the rest, a repeat replaces the earlier."""
        if getattr(order.order, "trip", "") or not hasattr(order.order, "vehicle"):
            kept = [
                (at, earlier)
                for at, earlier in self._orders
                if msgspec.structs.replace(earlier, by=order.by, id=order.id) != order
            ]
            self._orders = [*kept, (now, order)]

    def forget(self) -> None:
        self._orders, self._heard = [], None

    def doubt(self) -> None:
        """The journal is gone, so our own orders too count as missed."""
        self._orders, self._heard = [], self._orders

    def hear(self, payload: bytes) -> None:
        page = _read(payload)
        self.other_clock = page is not None and page.rehearsal != self._rehearsal
        if page is not None and not self.other_clock:
            self._heard, self._heard_epoch, self.known = page.orders, page.epoch, True
            self.paired |= page.paired

    def missed(self) -> list[Order]:
        """The orders on the broker that are later than any that this daemon knows of."""
        heard, self._heard = self._heard or [], None
        latest = self._orders[-1][0] if self._orders else -1
        if not self.superseded:
            return [order for order in heard if order[0] > latest]
        # A feed's clock can give many orders one time, so those are told apart by their sequence.
        ours = iter(self._orders)
        return list(dropwhile(lambda o: o in ours, (o for o in heard if o[0] >= latest)))

    def copy_heard(self) -> None:
        """For a standby whose state already shows those orders."""
        if self._heard is not None:
            self._orders, self._heard, self._epoch = self._heard, None, self._heard_epoch
            self.save()

    def save(self) -> bytes:
        """Returns the message for the broker.

        That has a new epoch only once the file does. Otherwise a daemon that was killed between
        the two would take its own epoch for another daemon's.
        """
        epoch = self._epoch
        while len(payload := self._encode(epoch)) > MAX_BYTES:
            self._orders.remove(min(self._orders, key=lambda order: _is_about_a_route(order[1])))
        if payload != self._saved:
            self._saved = payload
            self._in_background(lambda: self._write(payload, epoch))
        safe_epoch = max(self._written_epoch, self._heard_epoch)
        return payload if epoch <= safe_epoch else self._encode(safe_epoch)

    def _encode(self, epoch: int) -> bytes:
        page = _Page(VERSION, self._rehearsal, self.paired, self._orders, epoch)
        return msgspec.json.encode(page)

    def _write(self, payload: bytes, epoch: int) -> None:
        # A failing disk is the journal's to report.
        with suppress(InputError, OSError), saving(self._path) as draft:
            draft.write_bytes(payload)
        self._written_epoch = epoch
