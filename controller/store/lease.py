"""The lease: the row that says which daemon of a name may append to the journal, and until when.

Its times are on the database's clock. Each new holder raises its epoch, and an append succeeds
only under the present epoch.
"""

import json
from collections.abc import Set
from typing import NamedTuple

from controller.store.database import Database

LEASE_S = 3.0
"""A lost leader is replaced within 5 s. Any shorter, a busy machine would pass for a lost one."""
ROUTES_KEPT_S = 3 * LEASE_S
"""Routes stay with a name for this long after its lease, so that a takeover does not lose them."""
TABLE = """CREATE TABLE IF NOT EXISTS {leases} (
    name TEXT PRIMARY KEY, epoch INTEGER NOT NULL, holder TEXT NOT NULL, expires REAL NOT NULL,
    standby_seen REAL NOT NULL, routes TEXT NOT NULL
)"""


class Fence(NamedTuple):
    """What a writer must show. The holder is random, as a restored database repeats epochs."""

    name: str
    epoch: int
    holder: str


OURS = "name = ? AND epoch = ? AND holder = ?"


class Deposed(Exception):
    """The lease has passed to another daemon."""


class Renewed(NamedTuple):
    followed: bool
    """A standby is ready to take over."""
    routes: frozenset[str]


class LeaseRow:
    def __init__(self, db: Database, name: str) -> None:
        self._db, self._table, self._name = db, db.leases, name

    def expires_in_s(self) -> float | None:
        """None if no daemon of this name has led."""
        query = f"SELECT expires - clock() FROM {self._table} WHERE name = ?"
        return self._db.value(query, self._name)  # type: ignore[no-any-return]

    def take(self, holder: str) -> Fence | None:
        """None while another daemon holds it. It waits for any append that is under way."""
        epoch = self._db.value(
            f"""INSERT INTO {self._table} AS old VALUES (?, 1, ?, clock() + ?, 0, '[]')
            ON CONFLICT (name) DO UPDATE SET epoch = old.epoch + 1, holder = excluded.holder,
                expires = excluded.expires, standby_seen = 0,
                routes = CASE WHEN old.expires > clock() - ? THEN old.routes ELSE '[]' END
            WHERE old.expires <= clock() RETURNING epoch""",
            *(self._name, holder, LEASE_S, LEASE_S),
        )
        return None if epoch is None else Fence(self._name, epoch, holder)

    def renew(self, fence: Fence) -> Renewed:
        """Even one that has run out, if nobody took it. Its routes may have gone to another name.

        Raises Deposed.
        """
        rows = self._db.rows(
            f"""UPDATE {self._table} SET expires = clock() + ?,
                routes = CASE WHEN expires > clock() THEN routes ELSE '[]' END
            WHERE {OURS} RETURNING standby_seen > clock() - ?, routes""",
            *(LEASE_S, *fence, LEASE_S),
        )
        if not rows:
            raise Deposed
        return Renewed(bool(rows[0][0]), frozenset(json.loads(rows[0][1])))

    def resign(self, fence: Fence) -> None:
        ended = f"UPDATE {self._table} SET expires = clock(), holder = '' WHERE {OURS}"
        self._db.change(ended, *fence)

    def report_standby(self, ready: bool) -> None:
        seen = "clock()" if ready else "0"
        self._db.change(
            f"UPDATE {self._table} SET standby_seen = {seen} WHERE name = ?", self._name
        )

    def take_routes(self, fence: Fence, wanted: Set[str]) -> dict[str, str]:
        """Take those that are free, and give up the rest. Returns who has each of the others."""
        others = f"SELECT name, routes FROM {self._table} WHERE name != ? AND expires > clock() - ?"
        with self._db.transaction(lock=self._table):
            taken = {
                route: name
                for name, routes in self._db.rows(others, self._name, ROUTES_KEPT_S)
                for route in wanted & set(json.loads(routes))
            }
            ours = json.dumps(sorted(wanted - taken.keys()))
            self._db.change(f"UPDATE {self._table} SET routes = ? WHERE {OURS}", ours, *fence)
        return taken
