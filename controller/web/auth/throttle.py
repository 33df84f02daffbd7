"""Making whoever keeps giving wrong passwords wait."""

import ipaddress
import math
from dataclasses import dataclass

from controller.web.access import HttpError

FREE_TRIES = 5
FIRST_WAIT_S = 15
LONGEST_WAIT_S = 900
"""The wait doubles up to this, which leaves a guesser about a hundred tries a day."""
FORGIVEN_AFTER_S = 86_400
MOST_KEPT = 10_000


@dataclass(slots=True)
class _Failures:
    count: int = 0
    at: float = 0
    guess: bytes = b""


class PasswordWaits:
    """Counts by name and address together, so that nobody can shut a user out from elsewhere."""

    def __init__(self) -> None:
        self._failures: dict[tuple[str, str], _Failures] = {}

    def check(self, name: str, address: str, now: float) -> None:
        """Raises HttpError during a wait, even for the right password."""
        failures = self._failures.get((name, _network(address)))
        if failures is None or failures.count < FREE_TRIES:
            return
        wait_s = min(FIRST_WAIT_S << (failures.count - FREE_TRIES), LONGEST_WAIT_S)
        if (left_s := math.ceil(failures.at + wait_s - now)) > 0:
            text = f"Too many wrong passwords. Try again in {left_s} s."
            raise HttpError(429, "throttled", text, {"retry-after": str(left_s)})

    def failed(self, name: str, address: str, guess: bytes, now: float) -> None:
        key = name, _network(address)
        failures = self._failures.pop(key, None)
        if failures is None or now - failures.at > FORGIVEN_AFTER_S:
            failures = _Failures()
        # A screen that keeps asking with a password that has been changed is not guessing.
        if guess != failures.guess:
            failures = _Failures(failures.count + 1, now, guess)
        self._failures[key] = failures
        if len(self._failures) > MOST_KEPT:
            del self._failures[next(iter(self._failures))]

    def passed(self, name: str, address: str) -> None:
        self._failures.pop((name, _network(address)), None)


def _network(address: str) -> str:
    """One subscriber has a whole /64 of IPv6 addresses."""
    try:
        parsed = ipaddress.IPv6Address(address.partition("%")[0])
    except ValueError:
        # IPv4, or whatever else a proxy has said.
        return address
    return str(parsed.ipv4_mapped or ipaddress.IPv6Network((parsed, 64), strict=False))
