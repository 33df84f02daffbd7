"""Any timetable that the reader would pass can be simulated."""

import math
import warnings
from itertools import accumulate

import msgspec
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from msgspec.structs import replace

from controller.settings.policy import Policy
from controller.studies.simulate.loop import simulate
from controller.studies.simulate.scenario import Scenario
from feeds.errors import InputError
from feeds.timetable import Frequency
from tests.support.simulation import stage
from tests.support.timetables import trip

SHARES = st.sampled_from([0, 0.3, 1])
SCENARIOS = st.builds(
    Scenario,
    capacity=st.sampled_from([1, 80]),
    slack=st.sampled_from([-1, 0, 0.5]),
    noise=SHARES,
    stalled=SHARES,
    cancelled=SHARES,
    announced=st.booleans(),
    lost=SHARES,
    delay_s=st.sampled_from([0, 200]),
    every_stop=st.booleans(),
)


@st.composite
def odd_trips(draw):
    trips = []
    for number in range(draw(st.integers(1, 6))):
        stops = draw(st.lists(st.sampled_from("ABCD"), min_size=2, max_size=6))
        minutes = accumulate((draw(st.sampled_from([0, 1, 9])) for _ in stops[1:]), initial=0)
        start_s = draw(st.sampled_from([0, 600, 1500, 90_000]))
        made = trip(
            f"t{number}",
            draw(st.sampled_from("PQ")),
            start_s,
            ", ".join(f"{stop} {minute}" for stop, minute in zip(stops, minutes, strict=True)),
            block=draw(st.sampled_from(["", "x"])),
            frequencies=draw(st.sampled_from([(), (Frequency(start_s, start_s + 900, 300),)])),
        )
        allowed = st.tuples(*[st.sampled_from([True, True, False])] * len(stops))
        rules = {"pickups": draw(allowed), "drop_offs": draw(allowed)}
        trips.append(replace(made, pattern=replace(made.pattern, **rules)))
    return trips


@given(odd_trips(), SCENARIOS)
@example([trip("t", "P", 0, "A 0, B 9")], Scenario(cancelled=1, announced=False))
def test_odd_timetables_end_with_finite_measures(trips, scenario):
    transfers = [{"stop": "B"}]
    if all(len(set(t.pattern.stops)) == 1 for t in trips):
        with pytest.raises(InputError):
            stage(trips, scenario)
        return
    with warnings.catch_warnings(action="error"):
        draws = stage(trips, scenario, transfers=transfers).draw(1)
        for policy in (None, Policy(transfers=transfers)):
            sums = msgspec.structs.asdict(simulate(draws, policy))
            assert all(map(math.isfinite, [sums.pop("late_s"), sums.pop("total_end_late_s")]))
            assert all(0 <= value < math.inf for value in sums.values())
