"""The browsers that are signed in. They stay so through a restart or a takeover."""

import secrets
from contextlib import suppress
from pathlib import Path

from controller.store.thread import SESSIONS, Records
from controller.web import stored
from controller.web.access import Access, Visitor

LIFE_S = 16 * 3600
"""Longer than any shift."""
MOST_KEPT = 1000


class Sessions:
    """A token is kept only as sealed with its user's password, so a new password ends it."""

    def __init__(self, records: Records, folder: Path) -> None:
        self._records = records
        # Release 0.2.0 kept them in a file.
        if earlier := stored.read(file := folder / "sessions.msgpack", dict[str, float]):
            for seal, ends_at in earlier.items():
                records.put(SESSIONS + seal, b"%f" % ends_at)
            with suppress(OSError):
                file.unlink()

    def begin(self, access: Access, name: str, now: float) -> str:
        token = f"{name.encode().hex()}.{secrets.token_hex(16)}"
        ends = [(float(at), key) for key, at in self._records.under(SESSIONS).items()]
        for newer, (ends_at, key) in enumerate(sorted(ends, reverse=True), 1):
            if ends_at <= now or newer >= MOST_KEPT:
                self._records.put(key, None)
        self._records.put(_key(access, token), b"%f" % (now + LIFE_S))
        return token

    def visitor(self, access: Access, token: str, now: float) -> Visitor | None:
        ends_at = float(self._records.get(_key(access, token)) or 0)
        return access.user(_name_in(token)) if ends_at > now else None

    def end(self, access: Access, token: str) -> None:
        if self._records.get(key := _key(access, token)):
            self._records.put(key, None)


def _key(access: Access, token: str) -> str:
    return SESSIONS + access.seal(_name_in(token), token)


def _name_in(token: str) -> str:
    try:
        return bytes.fromhex(token.partition(".")[0]).decode()
    except ValueError:
        return ""
