import json
import time

from msgspec.structs import replace

from controller.daemon.app import Daemon
from controller.outputs.commands import command_message
from controller.studies.explain import _why, explained
from feeds.events import Event
from tests.support.depot import Depot
from tests.support.timetables import Desk, given, timetable, trip
from tests.support.warm import bushold


async def test_it_shows_what_was_sent_though_the_timetable_has_changed_since(tmp_path):
    depot = Depot(tmp_path)
    day = depot.table.local_date(depot.due)
    async with Daemon(depot.setup(), http=False) as daemon:
        sent = (await daemon.submit(depot.event("R0"))).outputs
        await daemon.submit(depot.event("R1"))
        await daemon.submit(Event("ack", time.time(), "R0", command=sent[0].id))
        sent += (await daemon.submit(given("extend", vehicle="R0", seconds=30))).outputs
        declined = Event("ack", time.time(), "R0", command=sent[0].id, cannot_hold=True)
        sent += (await daemon.submit(replace(declined, why="blocking"))).outputs
        await daemon.submit(depot.event("R0", "departure"))
        running = explained(depot.setup(), "R0", day).data
    Depot(tmp_path, early_s=200)
    arguments = "explain", depot.config, "--vehicle", "R0", "--date", day
    found = json.loads(bushold(*arguments, "--json").stdout)
    assert found["commands"] == running["commands"] == list(map(command_message, sent))
    (visit,) = found["visits"]
    assert [answer["cannot_hold"] for answer in visit["answers"]] == [False, True]
    assert visit["left_at"] and len(visit["why"]) == len(sent) == 3
    text = " ".join(bushold(*arguments).stdout.split())
    for words in ("waits for its departure time", "confirmed", "cannot hold (blocking)", "It left"):
        assert words in text
    nobody = explained(depot.setup(), "nobody", day)
    assert nobody.data["commands"] == [] and "no record of this bus" in nobody.notes[0]
    assert found["notes"] == []

    (depot.state / "journal.sqlite").unlink()
    older = explained(depot.setup(), "R0", day)
    assert [c["depart_at"] for c in older.data["commands"]] == [
        c["depart_at"] for c in found["commands"]
    ]
    assert "older than the journal" in older.notes[0]


async def test_advice_in_shadow_is_not_called_sent(tmp_path):
    depot = Depot(tmp_path, control='mode = "shadow"')
    async with Daemon(depot.setup(), http=False) as daemon:
        await daemon.submit(depot.event("R0"))
    found = explained(depot.setup(), "R0", depot.table.local_date(depot.due))
    assert (len(found.data["commands"]), len(found.data["shadow_commands"])) == (0, 1)
    assert found.conclusions[0].endswith(
        "was sent no command. In shadow, it would have been told to hold at 1 stop."
    )


def test_the_end_of_a_wait_for_a_feeder_is_not_put_down_to_spacing():
    trips = [trip("f", "F", "7:53", "P 0, Q 5, H 15"), trip("b", "B", "8:10", "H 0, Z 20")]
    desk = Desk(timetable(trips), transfers=[{"stop": "H", "to_route": "B", "guaranteed": True}])
    desk.depart("f", "Q", "8:02")
    desk.arrive("b", "H", "8:07")
    desk.arrive("f", "H", "8:12")
    assert "riders were aboard" in _why(desk.commands("bus-b")[-1])
