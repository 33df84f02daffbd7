"""Sharing journeys out among the buses that may be running them.

This is belief propagation for an assignment. A bus bids for each journey the odds that it would
give that journey if no other bus wanted it, and each journey is worth less to a bus the more the
others bid. A bus revises its bids whenever it reports, so a sure match pushes its neighbour on to
the next trip, and that one the next, without any pass over the fleet.
"""

import math

from controller.engine.network.schedule import Key
from controller.engine.observe.identify.routings import ANY_START
from controller.engine.state.identity import Identity
from controller.engine.state.memory import State

HIGHEST_BID = 200.0
"""Now and then two buses do run one trip, as when one relieves the other."""
LEAST_BID = 0.02


class Claims:
    def __init__(self, state: State) -> None:
        self._state = state
        self._bids: dict[Key, dict[str, float]] = {}
        """The identities' bids again, by journey."""
        for vehicle, identity in state.identities.items():
            for key, bid in identity.bids.items():
                self._bids.setdefault(key, {})[vehicle] = bid

    def free(self, key: Key, vehicle: str) -> float:
        """The chance that other buses leave a journey to this one."""
        bids = self._bids.get(key, {})
        others = math.fsum(bid for bidder, bid in bids.items() if bidder != vehicle)
        run = self._state.run_of(key)
        if run is not None and run.vehicle != vehicle and run.vehicle not in bids:
            # Its bus names the trip itself, or has run it and gone on.
            under_way = not run.closed and run.vehicle not in self._state.identities
            if under_way or 2 * run.index >= len(run.seen):
                others += HIGHEST_BID
        return 1 / (1 + others)

    def bid(self, vehicle: str, identity: Identity, bids: dict[Key, float]) -> None:
        """Replace all of a vehicle's bids."""
        for key in identity.bids:
            del self._bids[key][vehicle]
            if not self._bids[key]:
                del self._bids[key]
        identity.bids = {
            key: min(bid, HIGHEST_BID)
            for key, bid in bids.items()
            if bid >= LEAST_BID and key[2] != ANY_START
        }
        for key, bid in identity.bids.items():
            self._bids.setdefault(key, {})[vehicle] = bid
