import numpy as np
import pytest

from benchmarks import sumo_corridor, sumo_referee
from controller.engine.core import Engine
from controller.settings.policy import Policy


@pytest.mark.sumo
def test_buses_in_sumo_obey_the_engine(tmp_path):
    pytest.importorskip("libsumo", reason="needs the sumo extra")
    sumo_corridor.build_network(tmp_path)
    free = sumo_referee.run_day(tmp_path, 1, 12, None)
    table = sumo_referee.write_timetable([free])
    policy = Policy(control={"law": "timetable", "max_hold_s": 600, "min_hold_s": 0})
    held = sumo_referee.run_day(tmp_path, 1, 12, Engine(table, policy))
    trips = table.trips.values()
    due_s = np.array([np.add(t.departures, t.start_s - sumo_referee.STARTS_AT_S) for t in trips])
    checkpoints = np.array(table.trips["bus0"].pattern.timepoints)
    assert (free.left_s - due_s)[:, checkpoints].min() < -60
    # The engine sends no hold that it expects boarding to cover.
    assert (held.left_s - due_s)[:, checkpoints].min() > -30
    assert np.abs(held.left_s - due_s)[held.held_s > 30].max() < 15
    assert len(held.waits_s) == len(free.waits_s) > 50
    assert held.measures()["hold_s"] > free.measures()["hold_s"] == 0
