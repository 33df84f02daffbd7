"""From the chance of each journey to a match, a guess, or the reason for neither."""

from controller.engine.network.schedule import Key
from controller.engine.observe.identify.trails import inbound, running
from controller.engine.state.identity import Belief, Identity, Status, Trail

TAKEN, KEPT, SURE = 0.8, 0.3, 0.9
"""The chance at which a match is made, down to which it stands, and from which it is trusted.

Trust is lost again below TAKEN, so that it does not flicker.
"""
MOST_MISFIT = 2.0
"""A bus is not trusted to be on a routing until it has run some 300 m along it."""
CERTAIN = 0.99
"""Or until this chance, which a bus has when it is within a few minutes of where its block is."""
TURNING_S = 600.0
"""For this long after its last stop, a bus is taken to be on its way to the next trip's first."""
PARKED_S = 900.0
"""Longer than any jam or hold, but for a layover."""


def choose(identity: Identity, found: list[tuple[Belief, Trail]], named: bool, time: float) -> None:
    """If the bus has `named` its block, or nearly its trip, it need not move to be matched."""
    if sum(belief.chance for belief, _ in found) > 0.5:
        identity.beliefs, identity.way = tuple(belief for belief, _ in found), found[0][1].way
        if inbound(identity, found[0][1], time):
            for trail in identity.trails:
                if trail.waiting:
                    trail.after = identity.beliefs
    for belief, trail in found:
        fits, same = trail.misfit <= MOST_MISFIT, belief.key == identity.key
        fits = fits or (named and belief.chance >= CERTAIN)
        sure = fits and belief.chance >= (TAKEN if same and identity.sure else SURE)
        likely = belief.chance >= KEPT if same else belief.chance >= TAKEN and (fits or named)
        # A bus in doubt is told to go, which would send one off early from its terminal.
        if sure or (likely and not (trail.waiting or trail.starting)):
            identity.key, identity.guess, identity.status = belief.key, None, "matched"
            identity.chance, identity.sure = belief.chance, sure
            identity.ended_at = time if trail.ended else 0.0
            return
    identity.key, identity.guess = None, _guess(identity.followed, found)
    identity.chance, identity.sure, identity.status = 0.0, False, _status(identity, time)


def _guess(before: Key | None, found: list[tuple[Belief, Trail]]) -> Key | None:
    """The likeliest journey of a bus that is clearly running one of several."""
    chances = {one.key: one.chance for one, trail in found if running(trail) and not trail.starting}
    if sum(chances.values()) < TAKEN:
        return None
    return max(chances, key=lambda key: chances[key] * (2 if key == before else 1))


def _status(identity: Identity, time: float) -> Status:
    """Why a bus has no match."""
    trails = identity.trails
    if time - identity.moved_at > PARKED_S:
        return "parked"
    if time - identity.ended_at <= TURNING_S and not any(map(running, trails)):
        return "between_trips"
    on_route = any(trail.last.time >= identity.moved_at for trail in trails)
    return "searching" if on_route else "off_route"
