"""The table of visits of buses run through the real engine."""

from controller.measures.visits import VisitTable
from controller.settings.policy import Policy
from tests.support.timetables import Desk


class VisitDesk(Desk):
    def __init__(self, table, **policy):
        super().__init__(table, **policy)
        self.visits = VisitTable(self.table, Policy.model_validate(policy))

    def _keep(self, outcome):
        self.visits.add(outcome)
        return super()._keep(outcome)

    def run(self, lateness):
        """`lateness` gives each trip's seconds late at each of its stops; None is not reported."""
        calls = []
        for name, lates in lateness.items():
            trip = self.table.trips[name]
            for index, late_s in enumerate(lates):
                if late_s is not None:
                    time = self.start + trip.start_s + trip.departures[index] + late_s
                    calls.append((time, name, index + 1, index + 1 == len(trip.arrivals)))
        for time, name, sequence, last in sorted(calls):
            self.arrive(name, sequence, time)
            if not last:
                self.depart(name, sequence, time)
        return self.visits
