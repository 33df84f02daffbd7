"""What a daemon checks and reads before it first leads. Each function raises InputError."""

from pathlib import Path

from controller.settings.daemon import EMBEDDED
from controller.settings.setup import Setup
from controller.store.history.store import last_taken_in
from controller.store.journal.recovery import Recovered, recover
from controller.store.journal.setups import Setups
from controller.store.locations import Store, in_folder
from feeds.errors import InputError

MOVING = (
    "To move to PostgreSQL, stop the daemons, set state.url, and run "
    "`bushold restore CONFIG STATE_DIR...` with their state folders"
)


def check_standby(setup: Setup) -> None:
    if setup.settings.state.url is None:
        raise InputError(
            f"{setup.path}: state.url: a standby follows its leader through PostgreSQL, and "
            f"this is not set. {MOVING}"
        )
    if setup.settings.mqtt.url == EMBEDDED:
        raise InputError(
            f"{setup.path}: mqtt.url: a standby needs a broker that outlives the leader, which the "
            "embedded one does not"
        )


def check_unused(setup: Setup, store: Store) -> None:
    """Before a database is first led: beginning it empty would leave our orders behind."""
    journal = in_folder(setup.settings.state.dir, store.rehearsal).journal
    if isinstance(journal, Path) and journal.exists():
        raise InputError(
            f"{setup.path}: state.url: the database is empty, but {journal} is not. "
            f"{MOVING}. To begin afresh, move that file away"
        )


def recover_alone(store: Store, setup: Setup) -> Recovered | None:
    """None for PostgreSQL, whose state is taken up by standing by."""
    if not isinstance(store.journal, Path):
        return None
    found = recover(store.journal, Setups(setup))
    if not found.behind and last_taken_in(store.history) > found.seq:
        found.behind = "the history goes further than the journal"
    return found
