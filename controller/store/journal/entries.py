"""What the journal records, and the one way in which a record is applied to an engine."""

from typing import Any

import msgspec
from msgspec import Struct

from controller.engine.core import Engine
from controller.engine.messages import Clear, Command, Outcome
from controller.engine.orders import Given
from controller.engine.state.migrations import Action
from controller.settings.library import Selection
from controller.settings.policy import Policy
from feeds.events import Event


class Tick(Struct, frozen=True, tag="tick", tag_field="kind"):
    """Time has passed."""


class Rewind(Struct, frozen=True, tag="rewind", tag_field="kind"):
    """The clock was ahead, and has been put back."""


class Restart(Struct, frozen=True, tag="restart", tag_field="kind"):
    """A rehearsal begins again, from an empty state."""


class Configure(Struct, frozen=True, tag="configure", tag_field="kind"):
    """The settings that decisions are made under from here on. They hold no secrets."""

    policy: dict[str, Any]
    routes: tuple[str, ...] | None
    timetable: str = ""
    """A fingerprint of the timetable and profile, in a journal from before they were kept."""
    selection: Selection | None = None


Item = Event | Given | Tick | Rewind | Restart | Configure
Entry = tuple[float, Item]
Output = Command | Clear


_ENTRIES = msgspec.json.Decoder(list[tuple[float, Item | Action]])


def decode_entries(data: bytes) -> list[Entry]:
    return [
        (at, it.given(at) if isinstance(it, Action) else it) for at, it in _ENTRIES.decode(data)
    ]


class Snapshot(Struct, frozen=True):
    configure: Configure
    state: bytes


def apply(engine: Engine, now: float, item: Event | Given | Tick | Rewind | Restart) -> Outcome:
    try:
        if isinstance(item, Event | Given):
            return engine.handle(item, now)
        if isinstance(item, Tick):
            return engine.advance(now)
        return _turn_back(engine, now, isinstance(item, Restart))
    except Exception:
        # A crash would not help: the broker or the journal would bring the same input again.
        # structlog is slow to import, and a replay has no other use for it.
        import structlog

        structlog.get_logger().exception("internal_error", item=repr(item))
        return Outcome("internal_error")


def _turn_back(engine: Engine, now: float, forget: bool) -> Outcome:
    outcome = engine.turn_back(now)
    if forget:
        engine.restore(Engine(engine.network.timetable, Policy(), only_routes=()).snapshot())
        engine.advance(now)
    return outcome
