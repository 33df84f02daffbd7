"""An engine behind a reader, and a hub at which one bus may wait for another."""

from feeds.events import Event
from tests.support.realtime import RealtimeFeed, poll
from tests.support.roads import Road
from tests.support.timetables import trip

FEEDER = trip("f", "F", "7:50", "P 0, Q 6, S 12, H 18, Z 24")
"""Due at H at 8:08."""
ONWARD = [trip("b", "R", "8:10", "H 0, X 10"), trip("later", "R", "9:10", "H 0, X 10")]
WAIT = {"stop": "H", "from_route": "F", "to_route": "R", "riders": 20}


class Fed(Road):
    def __init__(self, table, **policy):
        super().__init__(table, **{"control": {}, **policy})
        self.feed = RealtimeFeed(self.table)

    def poll(self, time, *entities, **parts):
        return self.hear(self.feed.parse(poll(self.at(time), entities=entities, **parts)), time)

    def hear(self, items, time):
        """The reasons for what was refused."""
        reasons = [
            self._keep(self.engine.handle(item, self.at(time))).rejected
            if isinstance(item, Event)
            else item.reason
            for item in items
        ]
        return [reason for reason in reasons if reason]

    def dropped(self):
        """By trip: the first visit cancelled, and those skipped."""
        found = self.engine.state.cancellations.items()
        return {key[1]: (each.from_index, each.skipped) for key, each in found}


def trip_update(name, *stops, **descriptor):
    return {"trip_update": {"trip": {"trip_id": name, **descriptor}, "stop_time_update": stops}}
