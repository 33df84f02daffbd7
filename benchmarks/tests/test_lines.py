import pytest

from benchmarks import lines
from controller.studies.simulate.loop import run
from deploy.loopback.machine import data

INVENTED = (*lines.TUNING, *lines.HELD_OUT, *lines.TUNING_HUBS, *lines.HELD_OUT_HUBS)


def check_runs_cleanly(line):
    case, rejected = line.case(), set()
    stage = case.stage()
    trace = run(stage.draw(1), case.policy, listener=lambda _, out: rejected.add(out.rejected))
    measures = stage.gauge.measure(trace)
    # A hub's broken-down buses can be more than an hour late.
    assert rejected <= {None, "off_schedule"}
    assert measures.riders > 300
    assert measures.stranded + measures.left_behind < 0.05 * measures.riders
    assert 10 < measures.speed_kmh < 30
    assert bool(measures.connections) == isinstance(line, lines.Hub)


@pytest.mark.parametrize("line", INVENTED, ids=lambda line: line.name)
def test_an_invented_line_runs_cleanly(line):
    check_runs_cleanly(line)


def test_bostons_lines_run_cleanly():
    data("mbta/gtfs.zip")
    for line in lines.BOSTON:
        check_runs_cleanly(line)
