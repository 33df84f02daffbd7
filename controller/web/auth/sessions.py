"""The browsers that are signed in. They stay so when the daemon restarts."""

import secrets
from pathlib import Path

from controller.web import stored
from controller.web.access import Access, Visitor

LIFE_S = 16 * 3600
"""Longer than any shift."""
MOST_KEPT = 1000


class Sessions:
    """A token is kept only as sealed with its user's password, so a new password ends it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._ends_at = stored.read(path, dict[str, float]) or {}

    def begin(self, access: Access, name: str, now: float) -> str:
        token = f"{name.encode().hex()}.{secrets.token_hex(16)}"
        live = [(seal, at) for seal, at in self._ends_at.items() if at > now]
        self._ends_at = dict([*live, (access.seal(name, token), now + LIFE_S)][-MOST_KEPT:])
        stored.write(self._path, self._ends_at)
        return token

    def visitor(self, access: Access, token: str, now: float) -> Visitor | None:
        name = _name_in(token)
        return access.user(name) if self._ends_at.get(access.seal(name, token), 0) > now else None

    def end(self, access: Access, token: str) -> None:
        if self._ends_at.pop(access.seal(_name_in(token), token), None):
            stored.write(self._path, self._ends_at)


def _name_in(token: str) -> str:
    try:
        return bytes.fromhex(token.partition(".")[0]).decode()
    except ValueError:
        return ""
