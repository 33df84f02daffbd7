"""The messages by which daemons of one name hear each other, and themselves."""

import secrets
from typing import Literal

import msgspec
from msgspec import Struct

Role = Literal["standby", "claiming", "leading", "resigned"]


class Beat(Struct, frozen=True):
    """Releases overlap during an upgrade, so fields may be added but never changed."""

    term: str
    """Names one daemon, from when it begins to connect until it loses that connection's role."""
    number: int
    role: Role
    silence_s: float
    """How long after this a standby must wait before it takes over."""
    follows: str = ""
    """For a standby: the leader's term, if it has all of that leader's state."""
    asks: int = 0
    """For a standby: this goes up whenever it needs the state afresh."""
    engine_now: float = 0.0
    """For a standby: how recent its state is."""


class Beats:
    """The beats of one term, numbered from 1."""

    def __init__(self, silence_s: float) -> None:
        self.term = secrets.token_hex(4)
        self.number = 0
        self._silence_s = silence_s

    def next(self, role: Role, follows: str = "", asks: int = 0, engine_now: float = 0) -> bytes:
        self.number += 1
        beat = Beat(self.term, self.number, role, self._silence_s, follows, asks, engine_now)
        return msgspec.json.encode(beat)


def read_beat(payload: bytes) -> Beat | None:
    try:
        return msgspec.json.decode(payload, type=Beat)
    except (msgspec.DecodeError, UnicodeError):
        return None
