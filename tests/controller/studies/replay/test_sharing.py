from controller.engine.core import Engine
from controller.engine.messages import Command, Compliance, Connection
from controller.settings.setup import load
from controller.studies import parallel
from controller.studies.replay import sharing
from controller.studies.replay.playback import Replay
from controller.studies.simulate.loop import run
from controller.studies.simulate.scenario import Scenario
from tests.support.logged import write_log
from tests.support.simulation import stage
from tests.support.timetables import every, trip

TRIPS = [
    *every(300, "P", "08:00", 16, "A 0, B 6, C 12, D 18"),
    *every(300, "Q", "08:00", 16, "E 0, F 6, G 12, H 18"),
    *every(600, "F", "08:00", 8, "W 0, X 6, HUB 12"),
    *every(1200, "R", "08:14", 4, "HUB 0, Y 10, Z 20"),
    trip("out", "S", "08:00", "J 0, K 9, L 18", block="7"),
    trip("back", "T", "08:22", "L 0, K 9, J 18", block="7"),
]
HUB = '[[transfers]]\nstop = "HUB"\nfrom_route = "F"\nriders = 20'


def test_routes_on_several_cores_get_the_advice_that_one_engine_gives(tmp_path, monkeypatch):
    events = []
    draws = stage(TRIPS, Scenario(boardings_per_h=150, noise=0.4)).draw(1)
    run(draws, None, listener=lambda event, _: event and events.append(event))
    # The log ends while buses are holding.
    config, log = write_log(tmp_path, TRIPS, events[: len(events) * 3 // 4], HUB)
    monkeypatch.setattr(sharing, "FEWEST_EVENTS", 0)
    monkeypatch.setattr(sharing, "BATCH", 50)
    setup, found = load(config), []
    for cores in (1, 8):
        monkeypatch.setattr(parallel, "cores", lambda cores=cores: cores)
        outcomes = list(Replay(setup, [log]))
        records = sorted((r for outcome in outcomes for r in outcome.records), key=repr)
        found.append(
            ([o for each in outcomes for o in each.outputs if type(o) is Command], records)
        )
    assert found[0] == found[1]
    assert {Compliance, Connection} <= set(map(type, records))
    shares = sharing.share_out(Engine.from_setup(setup).network, events)
    assert sorted("".join(sorted(share)) for share in shares) == ["FR", "P", "Q", "ST"]
