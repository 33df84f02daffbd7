"""Random days in closed loop with the real engine."""

from collections import Counter
from typing import get_args

import numpy as np
import pytest

from controller.engine.messages import Command
from controller.settings.control import Law
from controller.settings.policy import Policy
from controller.studies.simulate.loop import run, simulate
from controller.studies.simulate.scenario import DISTURBANCES, Scenario
from feeds.timetable import Frequency
from tests.support.simulation import frequent, stage
from tests.support.timetables import seconds, trip

TIMETABLE = Policy().with_control(law="timetable")


def heard(draws, policy=TIMETABLE):
    pairs = []
    trace = run(draws, policy, listener=lambda *pair: pairs.append(pair))
    return trace, [event for event, _ in pairs if event], [outcome for _, outcome in pairs]


def test_a_seed_is_the_same_day_whatever_has_been_run_on_it():
    draws = frequent(lost=0.1, stalled=0.1).draw(3)
    first = simulate(draws, TIMETABLE)
    assert simulate(draws, Policy()).riders == first.riders
    assert simulate(draws, TIMETABLE) == first
    assert simulate(frequent(lost=0.1, stalled=0.1).draw(3), TIMETABLE) == first
    assert simulate(draws.stage.draw(4), TIMETABLE) != first


@pytest.mark.parametrize("name", DISTURBANCES)
def test_a_disturbance_changes_neither_the_riders_nor_the_roads(name):
    usual, disturbed = frequent().draw(1), frequent(**DISTURBANCES[name]).draw(1)
    assert disturbed.riders.came_at == usual.riders.came_at
    assert disturbed.traffic.driving_s == usual.traffic.driving_s
    assert (simulate(disturbed, Policy()) == simulate(usual, Policy())) == (name == "ordinary")


@pytest.mark.parametrize("law", get_args(Law))
def test_every_law_is_obeyed_and_nobody_is_lost_or_overloaded(law):
    draws = frequent(capacity=45, stalled=0.1, cancelled=0.1).draw(2)
    trace, _, outcomes = heard(draws, Policy().with_control(law=law))
    assert {outcome.rejected for outcome in outcomes} == {None}
    runs = {run.trip.id: run for run in draws.stage.roster.runs}
    last = {c.id: c for outcome in outcomes for c in outcome.outputs if isinstance(c, Command)}
    for command in last.values():
        call = runs[command.trip].first + command.stop_sequence - 1
        assert trace.left_at[call] >= command.depart_at
    rode = np.array(trace.got_on) >= 0
    loads = np.zeros(draws.stage.roster.calls)
    np.add.at(loads, np.array(trace.got_on)[rode], 1)
    np.add.at(loads, np.array(trace.got_off)[rode], -1)
    assert loads.cumsum().max() == 45
    assert (np.array(trace.boarded_at) >= trace.came_at)[rode].all()
    assert draws.stage.gauge.measure(trace).riders == sum(draws.riders.measured)


def test_buses_bunch_when_left_alone_and_holding_spaces_them():
    days = [frequent().draw(seed) for seed in range(3)]
    free, held = ([simulate(day, policy) for day in days] for policy in (None, TIMETABLE))
    assert np.mean([m.headway_cv for m in held]) < 0.85 * np.mean([m.headway_cv for m in free])
    assert np.mean([m.wait_s for m in held]) < np.mean([m.wait_s for m in free])


@pytest.mark.parametrize("fault", [{"ignoring": 1}, {"lost": 1}])
def test_advice_that_nobody_heeds_is_no_control(fault):
    draws = frequent(**fault).draw(1)
    assert simulate(draws, Policy()) == simulate(draws, None)


def test_lost_and_delayed_messages():
    sent = len(heard(frequent().draw(1))[1])
    assert len(heard(frequent(lost=0.3).draw(1))[1]) == pytest.approx(0.7 * sent, rel=0.1)
    times = [event.time for event in heard(frequent(delay_s=20).draw(1))[1]]
    assert len(times) == sent
    assert times != sorted(times)


@pytest.mark.parametrize("announced", [True, False])
def test_a_cancelled_trip_never_runs(announced):
    draws = frequent(cancelled=0.125, announced=announced).draw(1)
    cancelled = {run.trip.id for run in draws.faults.cancelled}
    assert len(cancelled) == 3
    told = [event.type for event in heard(draws)[1] if event.trip in cancelled]
    assert told == ["cancellation"] * 3 * announced


@pytest.mark.parametrize("exact", [True, False])
def test_frequency_based_loops_with_a_layover_run_under_control(exact):
    every = (Frequency(seconds("06:00"), seconds("09:00"), 360, exact),)
    loop = trip("loop", "R", "06:00", "A 0, B 6, C 12, C 16, D 22, A 28", frequencies=every)
    draws = stage([loop], Scenario(every_stop=True)).draw(1)
    trace, events, outcomes = heard(draws, Policy())
    assert Counter(outcome.rejected for outcome in outcomes).keys() == {None}
    assert len({event.start_s for event in events}) == 30
    measures = draws.stage.gauge.measure(trace)
    assert measures.hold_s > 0
    assert (measures.on_time_share is not None) == exact


def test_settings_apply_to_routes_that_had_their_own():
    policy = Policy(control={"f0": 0.2}, routes={"R": {"law": "even", "max_hold_s": 30}})
    control = policy.with_control(law="simple").control_for("R")
    assert (control.law, control.f0, control.max_hold_s) == ("simple", 0.2, 30)
