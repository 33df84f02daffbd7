from datetime import timedelta

from controller.measures import visits
from controller.measures.summary import summarise
from controller.measures.visits import VisitTable
from controller.settings.policy import Policy
from controller.studies.simulate.loop import run
from controller.studies.simulate.scenario import Scenario, Window
from tests.support.simulation import stage
from tests.support.timetables import DAY, every, timetable

TABLE = timetable(
    [
        *every(600, "F", "06:00", 40, "W 0, X 6, HUB 12, Z 18"),
        *every(1800, "R", "06:14", 14, "HUB 0, Y 10, V 20"),
    ]
)
RULES = [{"stop": "HUB", "from_route": "F", "riders": 8}]


def test_a_table_that_waits_on_disk_gives_the_same_summary(monkeypatch):
    monkeypatch.setattr(visits, "MOST_IN_MEMORY", 20)
    whole, lean, sizes = VisitTable(TABLE, Policy()), VisitTable(TABLE, Policy()), []

    def add(_, outcome):
        whole.add(outcome)
        lean.add(outcome)
        lean.spool()
        sizes.append(sum(len(rows.visits) for rows in lean._routes.values()))

    scenario = Scenario(boardings_per_h=150, noise=0.4, cancelled=0.1, lost=0.1)
    policy = Policy(transfers=RULES, control={"law": "even"})
    for n in range(3):
        made = stage(TABLE, scenario, Window(day=DAY + timedelta(n)), transfers=RULES)
        run(made.draw(n), policy, listener=add)
    expected = summarise(whole)
    assert summarise(lean).as_json() == expected.as_json()
    total = expected.total
    assert min(total.holds, total.connections_made, total.trips_cancelled, total.bunched_share) > 0
    assert max(sizes) < len(whole.visits()) / 3
