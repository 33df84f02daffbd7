"""One message of a feed, and what is new in it. Each poll mostly repeats the one before.

The memory here only saves work: to forget it costs a duplicate, and changes no belief. Whatever
still stands is passed on again every `RENEWED_AFTER_S`, and the engine applies withdrawals.
"""

from collections.abc import Callable, Hashable

from msgspec import Struct
from msgspec.structs import replace

from feeds.calls import RENEWED_AFTER_S, WORTH_TELLING_S, Items
from feeds.events import SIGHTINGS, CallUpdate, Event, Origin, Rejection, in_order
from feeds.numbers import quoted

PARTIAL = "partial_delivery"
MAX_REMEMBERED = 50_000
LAGGING_COPY_S = 120
"""A cache may serve an older poll again. A greater step back is a clock put right."""


class Record(Struct, gc=False):
    """A part of a message that is worth reading only if it differs from the last of its `key`."""

    kind: str
    name: str | int
    key: Hashable
    time: float
    content: Hashable | None
    """Changes whenever the record does. None if it must be read to find that out."""
    read: Callable[[], Items]
    """Raises Rejection."""
    renewed: bool = True
    """False for a report of a moment, which stays the same however long a feed repeats it."""


class Delivery(Struct):
    time: float
    records: list[Record]
    faults: list[Rejection] = []
    deletions: list[Event] = []
    whole: Event | None = None
    """For a full dataset: the withdrawal of what it leaves out, with `keeps` still to fill in."""


class _Passed(Struct, gc=False):
    time: float = 0.0
    content: Hashable | None = None
    at: float = 0.0
    """When its update or notice was last passed on."""
    events: list[Event] = []
    origins: tuple[Origin, ...] = ()
    withdrawals: int = 0


class Repeats:
    def __init__(self, resuming: bool = True) -> None:
        """Unless it is `resuming`, the engine has nothing from this source to withdraw."""
        self._has_said = resuming
        self._passed: dict[Hashable, _Passed] = {}
        self._withdrawals = 0
        """After each withdrawal, a repeated record is passed on, in case it was withdrawn."""

    def news(self, delivery: Delivery) -> Items:
        if len(self._passed) > MAX_REMEMBERED + len(delivery.records):
            self._passed.clear()
        items, now, whole = Items(delivery.faults), delivery.time, delivery.whole
        last = self._passed.get(whole.origin) if whole else None
        if last and _superseded(now, last.time):
            return items
        self._withdrawals += len(delivery.deletions)
        keeps: list[Origin] = []
        for record in delivery.records:
            passed = self._passed.get(record.key)
            if passed is None:
                passed = self._passed[record.key] = _Passed()
            elif record.content == passed.content and not record.renewed:
                continue
            if not _superseded(record.time, passed.time):
                self._read(record, passed, now, items)
            keeps += passed.origins
        self._has_said |= bool(keeps)
        if whole is None or not self._has_said:
            for origin in keeps:
                self._passed.pop(Origin(origin.series), None)
            return in_order([*delivery.deletions, *items])
        whole = replace(whole, keeps=tuple(keeps))
        said = (whole.keeps, whole.empty)
        if last is None or last.content != said or whole.empty or _due(now, last):
            self._withdrawals += last is not None and not set(last.origins) <= set(keeps)
            last = _Passed(now, said, now, origins=whole.keeps)
            items.append(whole)
        last.time, self._passed[whole.origin] = now, last
        return in_order(items)

    def _read(self, record: Record, passed: _Passed, now: float, items: Items) -> None:
        perhaps_gone = passed.origins and passed.withdrawals != self._withdrawals
        due = record.renewed and (perhaps_gone or _due(now, passed))
        # One fast clock must not make the reports after it look old.
        passed.time = min(record.time, now or record.time)
        if record.content is not None and record.content == passed.content and not due:
            return
        try:
            read = record.read()
        except Rejection as rejected:
            read = [rejected]
        passed.content, events = record.content, []
        for item in read:
            if isinstance(item, Rejection):
                items.append(item.at(f"{record.kind} {quoted(record.name)}"))
                passed.content = None if record.renewed else record.content
                continue
            old = next((old for old in passed.events if _alike(old, item)), None)
            if old is None or (due and (item.calls or item.selectors)):
                items.append(old := item)
                # What has changed is passed on whole, and so is renewed as well.
                due = due or item.type not in SIGHTINGS
            events.append(old)
        if due:
            passed.at, passed.withdrawals = now, self._withdrawals
        # A record that cannot be read takes nothing back.
        if events:
            passed.events = events
            passed.origins = tuple([event.origin for event in events if event.origin])


def _due(now: float, passed: _Passed) -> bool:
    return abs(now - passed.at) >= RENEWED_AFTER_S


def _superseded(time: float, latest: float) -> bool:
    return 0 < latest - time <= LAGGING_COPY_S


def _alike(old: Event, new: Event) -> bool:
    if old.type != new.type or new.type == "position":
        return old == new
    same_calls = len(old.calls) == len(new.calls) and all(map(_near, old.calls, new.calls))
    return same_calls and old == replace(new, time=old.time, made_at=old.made_at, calls=old.calls)


def _near(old: CallUpdate, new: CallUpdate) -> bool:
    change_s = (old.expected_at or old.delay_s or 0) - (new.expected_at or new.delay_s or 0)
    said = replace(new, expected_at=old.expected_at, delay_s=old.delay_s)
    return abs(change_s) < WORTH_TELLING_S and said == old
