"""When a standby may take over. The broker decides: it puts all the beats in one order.

A standby claims the lead after a silence, and has won if its claim comes back to it with no word
from a leader or another claimant before it. Times are on the monotonic clock.
"""

from controller.daemon.pair.beats import Beat

Rank = tuple[bool, float]
"""Whether a standby has all of the last leader's state, and how recent its own is."""


class Election:
    def __init__(self, term: str, silence_s: float, now: float) -> None:
        self.leader = ""
        """The term of the latest leader heard."""
        self.won_at: float | None = None
        """When the claim that won was sent."""
        self.echoed = False
        """The broker has brought back a beat of our own, without which no claim can win."""
        self._term, self._silence_s = term, silence_s
        self._free_at = now + silence_s
        self._resigned = False
        self._claim: tuple[int, float] | None = None
        self._rivals: dict[str, tuple[Rank, float]] = {}

    @property
    def grounds(self) -> str:
        if self._resigned:
            return "the leader stepped down"
        return "the leader fell silent" if self.leader else "no leader was heard"

    def hear(self, beat: Beat, now: float) -> None:
        if beat.term == self._term:
            self.echoed = True
            if self._claim is not None and beat.number == self._claim[0]:
                self.won_at = self._claim[1]
        elif beat.role == "standby":
            self._rivals[beat.term] = ((bool(beat.follows), beat.engine_now), now)
        elif beat.role != "resigned":
            self.leader = beat.term if beat.role == "leading" else self.leader
            self._rivals.pop(beat.term, None)
            self.defer(now, beat.silence_s)
        elif beat.term == self.leader:
            self.defer(now, beat.silence_s)
            self._resigned = True

    def defer(self, now: float, silence_s: float = 0) -> None:
        """Another daemon leads, or may be about to."""
        self._free_at = max(self._free_at, now + max(silence_s, self._silence_s))
        self._claim, self._resigned = None, False

    def may_claim(self, rank: Rank, now: float) -> bool:
        """A standby with a better state goes first, for as long as it is heard.

        A leader that has resigned may only have stalled, so one without its state waits for it.
        """
        self._rivals = {t: r for t, r in self._rivals.items() if now - r[1] < self._silence_s / 2}
        waiting = self._claim is not None and now - self._claim[1] < self._silence_s
        outranked = not rank[0] and any(other > rank for other, _ in self._rivals.values())
        free = now >= self._free_at or (self._resigned and rank[0])
        return free and not waiting and not outranked

    def claim(self, number: int, now: float) -> None:
        self._claim = (number, now)
